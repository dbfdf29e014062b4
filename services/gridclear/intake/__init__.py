"""Intake: validates every submission, and passes on those that it accepts."""
