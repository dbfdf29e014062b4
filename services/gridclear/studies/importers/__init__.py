"""Turns public test systems into cases."""
