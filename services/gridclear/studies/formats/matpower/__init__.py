"""Reads a MATPOWER case, by MATPOWER's own conventions for a DC network."""

from gridclear.studies.formats.matpower.case import MatpowerCase, read_matpower
from gridclear.studies.formats.matpower.generators import Generator

__all__ = ["Generator", "MatpowerCase", "read_matpower"]
