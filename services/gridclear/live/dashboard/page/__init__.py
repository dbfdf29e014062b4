"""The live page: its server, what it is told, and its markup and script."""
