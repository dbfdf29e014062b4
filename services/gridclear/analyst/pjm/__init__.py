"""Reads the files that PJM publishes, and the same feeds as gridstatus saves them."""
