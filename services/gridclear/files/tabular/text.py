"""Reads a text file however it was saved."""

import codecs
import re
from pathlib import Path

from gridclear.errors import InputError
from gridclear.files.tabular import limits
from gridclear.files.tabular.dialect import PLAIN, Dialect

_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
_WESTERN_SIGNS = re.compile("[\xa0€£¢°µ±²§©®™·•…\u2013\u2014\u2018\u2019“”«»\xd7]")
_MAC_LETTER = rb"[\x87-\x90\x98\x9b\x9d\x9f]"
_MAC_SPELLING = re.compile(rb"[a-z]%b|[A-Za-z]%b[a-z]" % (_MAC_LETTER, _MAC_LETTER))
"""Some of Mac Roman's small accented letters. In cp1252 they would be capitals or signs in the middle of a word."""
_SAMPLE_BYTES = 100_000


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(path, path.stat().st_size, limits.BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """Lines end in a line feed."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a workbook or an archive, not text.")
    return as_utf8(data, str(path), PLAIN).decode()


def as_utf8(data: bytes, name: str, dialect: Dialect) -> bytes:
    """The same text in UTF-8, with no mark, and with a line feed at the end of each line."""
    if not data.isascii() or b"\x00" in data[:2]:
        try:
            data = _decode(data, name, dialect).replace("\ufeff", "").encode()
        except UnicodeError as error:
            raise InputError(f"{name} cannot be read as text: {error}. Save it as UTF-8.") from None
    if (nul := data.find(b"\x00")) >= 0:
        raise InputError(f"{name}, row {_row(data, nul)}: there is a NUL byte, so the file is damaged or is not text.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")


def _decode(data: bytes, name: str, dialect: Dialect) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\x00" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    if dialect.encoding:
        return data.decode(dialect.encoding)
    if b"\x00" in data:
        raise InputError(f"{name} is not a text file.")
    return data.decode(_code_page(data, first, f"{name}, row {_row(data, first)}", dialect))


def _code_page(data: bytes, first: int, place: str, dialect: Dialect) -> str:
    """A file does not say its code page. Only text that looks Western is read unasked, and never in silence.

    charset-normalizer does not serve here. A table with a few accented names gives its statistics too little to go
    on: it misreads most short cp1252 files, and guesses at other scripts where they should be refused.
    """
    words = _FOREIGN_WORD.findall(data[max(first - _SAMPLE_BYTES, 0) : first + _SAMPLE_BYTES])
    advice = dialect.advice("encoding", "NAME", "save it as UTF-8")
    mac = any(map(_MAC_SPELLING.search, words)) and all(map(_is_mac_word, words))
    if not mac and not all(map(_is_western, words)):
        raise InputError(f"{place}: the text is in a code page that is not Western, such as cp1251 or cp932; {advice}.")
    if mixed := next((word for word in words if _is_utf8(word)), None):
        raise InputError(f"{place}: this row is not UTF-8, though {mixed.decode()!r} is. Save it all as UTF-8.")
    page = "mac_roman" if mac else "cp1252"
    dialect.warn(f"{place}: read in the code page {page}. If {words[0].decode(page)!r} is misspelt, {advice}.")
    return page


def _is_mac_word(word: bytes) -> bool:
    """In Mac Roman it is Latin letters in an ordinary case, or else has only a dash or an apostrophe beside them."""
    text = re.sub("[\u2013\u2014\u2019]", " ", word.decode("mac_roman"))
    return all(re.fullmatch("[A-ZÀ-ÖØ-Þ]?[a-zß-öø-ÿ]*|[A-ZÀ-ÖØ-Þ]+", part) for part in text.split())


def _is_western(word: bytes) -> bool:
    """Accented letters come one or two at a time. Other scripts, misread, come in long runs or as symbols."""
    text, signs = _WESTERN_SIGNS.subn(" ", word.decode("cp1252", "replace").removesuffix("”").strip("\xa0"))
    runs = re.findall(r"[^\x00-\x7f]+", text)
    letters = all(run.isalpha() and len(run) <= 2 and (len(run) == 1 or run != text.strip()) for run in runs)
    return _is_utf8(word) or (letters and signs < 2)


def _is_utf8(word: bytes) -> bool:
    return word.decode("utf-8", "ignore").encode() == word


def _row(data: bytes, position: int) -> int:
    return max(data.count(b"\n", 0, position), data.count(b"\r", 0, position)) + 1
