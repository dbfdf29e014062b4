"""Which release of gridclear this is. The package's metadata is built from here."""

RELEASE = "0.2.0"

FIRST_RELEASE = "0.1.0"
"""The one release that does not name itself in a run's folder."""
