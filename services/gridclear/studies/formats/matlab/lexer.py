"""Splits MATLAB source into statements, each a list of tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from gridclear.core.grid.arrays import Floats, Ints


class MatlabError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass(frozen=True)
class Matrix:
    values: Floats
    """Always of two dimensions."""
    lines: Ints
    """Where each row was written."""
    logical: bool = False
    widths: Ints | None = None
    """Each row's length as written, if they differ. MATLAB allows no such matrix, so it can only be stored."""

    @classmethod
    def of(cls, values: object, line: int) -> "Matrix":
        array = np.atleast_2d(np.asarray(values))
        return cls(array.astype(float), np.full(len(array), line), logical=array.dtype == bool)

    @classmethod
    def written(cls, cells: Floats, lines: list[int], row_widths: list[int], *, logical: bool = False) -> "Matrix":
        """Rows shorter than the longest are filled with NaN."""
        widths = np.array(row_widths, np.intp)
        values = np.full((len(widths), widths.max(initial=0)), np.nan)
        values[np.arange(values.shape[1]) < widths[:, None]] = cells
        return cls(values, np.array(lines, np.intp), logical, widths if len(set(row_widths)) > 1 else None)

    def check_even(self, name: str) -> None:
        if self.widths is not None:
            usual = np.bincount(self.widths).argmax() if len(self.widths) > 2 else self.widths[0]
            row = np.flatnonzero(self.widths != usual)[0]
            raise MatlabError(self.lines[row], f"this row of {name} has {self.widths[row]} values, not {usual}")


class Token(NamedTuple):
    kind: str
    """number, name, string, table, strings, or an operator's own text."""
    text: str
    line: int
    value: Matrix | list[str] | None = None


_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_COMMENT = r"[%#][^\n]*"
_CONTINUATION = rf"\.\.\.[^\n]*\n?(?:[^\S\n]*{_COMMENT}\n)*"
_GAP = re.compile(rf"(?:[^\S\n]+|{_CONTINUATION}|{_COMMENT})+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?!\w))"
    r"|(?P<name>[A-Za-z]\w*)"
    r"|(?P<word>[0-9][\w.]*)"
    rf"|(?P<string>{_STRING})"
    rf"|(?P<newline>\n(?:\s++|{_COMMENT})*+)"
    r"|\.[*/^']|[=~!<>]=|&&|\|\||[\s\S]"
)
_TABLE = re.compile(rf"\[((?:[^\]%#]++|{_COMMENT})*+)]")
_STRINGS = re.compile(rf"\{{((?:[\s;,]++|{_STRING}|{_COMMENT})*+)}}")
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|{_COMMENT}")
_BLOCK_MARK = re.compile(r"^[^\S\n]*[%#]([{}])[^\S\n]*$", re.M)

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = frozenset({"number", "name", "word", "string", "table", "strings", ")", "]", "}", "'", ".'"})
_VALUE_START = re.compile(r"""[\w'"(\[{@]|\.[0-9]|[-+~!][^\s=]""")


def statements(source: str) -> Iterator[list[Token]]:
    """Within brackets, the spaces and line ends that part values come out as commas and semicolons."""
    text = _without_block_comments(source)
    position = 0
    line = 1
    tokens: list[Token] = []
    opened: list[Token] = []
    while (start := _after_gap(text, position)) < len(text):
        line += text.count("\n", position, start)
        listing = bool(opened) and opened[-1].kind != "("
        after_value = bool(tokens) and tokens[-1].kind in _VALUE_ENDS
        if listing and after_value and start > position and _VALUE_START.match(text, start):
            tokens.append(Token(",", ",", line))
            after_value = False
        token, position = _next_token(text, start, line, after_value=after_value)
        line += text.count("\n", start, position)

        _track_brackets(token, opened)
        if not opened and token.kind in ("newline", ";", ","):
            if tokens:
                yield tokens
            tokens = []
        elif token.kind != "newline":
            tokens.append(token)
        elif listing:
            tokens.append(Token(";", ";", token.line))
    if opened:
        raise MatlabError(opened[0].line, f"this {opened[0].text} is never closed, so the file may be cut short")
    if tokens:
        yield tokens


def unquoted(string: str) -> str:
    quote = string[0]
    return string[1:-1].replace(quote * 2, quote)


def _next_token(text: str, start: int, line: int, *, after_value: bool) -> tuple[Token, int]:
    """The token, and where it ends."""
    if after_value and text[start] == "'":
        return Token("'", "'", line), start + 1
    if not after_value and (literal := _literal(text, start, line)):
        return literal
    found = _TOKEN.match(text, start)
    if not found or found[0] in ("'", '"'):
        raise MatlabError(line, "a quotation is never closed")
    return Token(found.lastgroup or found[0], found[0], line), found.end()


def _literal(text: str, start: int, line: int) -> tuple[Token, int] | None:
    """A table of plain numbers, or a list of strings, as one token. They are nearly all of a large file."""
    if found := _STRINGS.match(text, start):
        strings = [unquoted(each) for each in _STRING_OR_COMMENT.findall(found[1]) if each]
        return Token("strings", "{...}", line, strings), found.end()
    found = _TABLE.match(text, start)
    if not found:
        return None
    body = re.sub(_COMMENT, "", found[1]) if "%" in found[1] or "#" in found[1] else found[1]
    if "_" in body:  # Python would read 1_000 as a number.
        return None
    rows = []
    lines = []
    for number, written in enumerate(body.replace(",", " ").split("\n"), line):
        for row in written.split(";"):
            if cells := row.split():
                rows.append(cells)
                lines.append(number)
    try:
        values = np.fromiter(map(float, chain.from_iterable(rows)), float)
    except ValueError:
        return None
    return Token("table", "[...]", line, Matrix.written(values, lines, list(map(len, rows)))), found.end()


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.kind in _CLOSERS:
        opened.append(token)
    elif token.kind == "=" and opened and opened[-1].kind == "[":
        raise MatlabError(opened[-1].line, f"this [ is still open at the = in line {token.line}")
    elif token.kind in _CLOSERS.values() and (not opened or _CLOSERS[opened.pop().kind] != token.kind):
        raise MatlabError(token.line, f"this {token.text} closes nothing")


def _without_block_comments(text: str) -> str:
    """Blocks nest, and their marks stand alone on a line. Each of their lines becomes an empty comment."""
    if "%{" not in text and "#{" not in text:
        return text
    kept = []
    depth = 0
    edge = 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[edge : mark.start()])
                edge = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("%\n" * text.count("\n", edge, mark.end()) + "%")
                edge = mark.end()
    if depth:
        raise MatlabError(text.count("\n", 0, edge) + 1, "this block comment is never closed")
    return "".join(kept) + text[edge:]


def _after_gap(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position
