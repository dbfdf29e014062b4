"""Knows a column by its header, however that is spelled."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

Vocabulary = Mapping[str, Sequence[str]]
"""Our name for each column, and the other names that it goes by. The earlier a name, the more it is preferred."""

_REMARKS = re.compile(r"(note|remark|comment|description|memo|scratch)s?\d*|unnamed\d+|indexlevel\d+")
_UNIT = re.compile(r"[\s_]*[(\[](mwh?|\$|\$/mwh?|p\.?u\.?|%|local)[)\]]$|[\s_](mw|pu)$")
_KILO = re.compile(r"(?<![a-z/])kw(?=h?[)\]]?$)")


def key(header: str) -> str:
    """Letter case, width and spacing make no difference to a header."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", header).strip().lower())


@lru_cache(maxsize=4096)
def letters(header: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).lower())


def is_remark(header: str) -> bool:
    return bool(_REMARKS.fullmatch(letters(header)))


def divisor(header: str) -> int:
    """What brings the unit that a header names to MW, or to a share."""
    return 1000 if _KILO.search(header.lower()) else 100 if header.endswith(("(%)", "[%]")) else 1


def recognise(headers: Sequence[str], vocabulary: Vocabulary, columns: Mapping[str, str | int]) -> dict[str, list[int]]:
    """Where each of our columns is. One that has several places is repeated. The user's own `columns` come first."""
    found = chosen(headers, vocabulary, columns)
    taken = {index for places in found.values() for index in places}
    spellings = {
        letters(spelling): (rank, name)
        for name, others in vocabulary.items()
        for rank, spelling in enumerate([name, *others])
        if name not in found
    }
    matches: dict[tuple[int, str], list[int]] = {}
    for index, header in enumerate(headers):
        in_mw = _KILO.sub("mw", header.lower())
        match = spellings.get(letters(in_mw)) or spellings.get(letters(_UNIT.sub("", in_mw)))
        if match and header and index not in taken:
            matches.setdefault(match, []).append(index)
    for (_, name), places in sorted(matches.items()):
        found.setdefault(name, places)
    return found


def chosen(headers: Sequence[str], vocabulary: Vocabulary, columns: Mapping[str, str | int]) -> dict[str, list[int]]:
    """The columns that the user named by their headers."""
    places = {
        name: [index for index, header in enumerate(headers) if letters(header) == letters(wanted)]
        for name, wanted in columns.items()
        if name in vocabulary and isinstance(wanted, str)
    }
    return {name: found for name, found in places.items() if found}
