"""A case: a folder with a case.toml and plain tables."""
