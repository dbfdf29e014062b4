"""Readers of other tools' formats, and of corrections to a run."""
