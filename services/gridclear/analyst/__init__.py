"""`score` and `shadow`: the services' rules, applied to an analyst's own files."""
