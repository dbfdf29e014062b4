"""A deployment: its processes, and the servers that they need on one machine."""
