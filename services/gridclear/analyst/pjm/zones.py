"""One name for each reserve zone and sub-zone, which PJM has spelled in many ways."""

import re

import polars as pl

_NAMES = {
    "rto": "RTO",
    "rfc": "RFC",
    "aep": "AEP",
    "aps": "APS",
    "comed": "ComEd",
    "dayton": "Dayton",
    "dominion": "Dominion",
    "duquesne": "Duquesne",
    "midatl": "MidAtlantic",
    "midatlantic": "MidAtlantic",
    "eastern": "Eastern",
    "mad": "MAD",
    "midatlanticdominion": "MAD",
    "midatlanticdominionmad": "MAD",
}
_FILLER = re.compile(r"\b(pjm|control|reserve|sub-?zone|zone|cz|region)\b")


def zone_columns(written: pl.DataFrame) -> pl.DataFrame:
    """zone and sub_zone, from two columns that give them as they were written."""
    names = [zone_and_sub_zone(*row) for row in written.iter_rows()]
    return pl.DataFrame(names, schema={"zone": pl.String, "sub_zone": pl.String}, orient="row")


def zone_and_sub_zone(zone: str | None, sub_zone: str | None) -> tuple[str | None, str | None]:
    """`RTO, Non-MAD` names both. No sub-zone means the whole zone. A name that is not known stays as it is."""
    zone, _, within = (zone or "").partition(",")
    return _name(zone), _name(sub_zone or within)


def _name(written: str) -> str | None:
    letters = re.sub(r"[^a-z]", "", _FILLER.sub("", written.lower().replace("_", " ")))
    if letters.startswith("non") and letters[3:] in _NAMES:
        return f"Non-{_NAMES[letters[3:]]}"
    return _NAMES.get(letters, written.strip() or None)
