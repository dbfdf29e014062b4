"""Follows the statements of a MATLAB file that builds one struct.

A value that cannot be worked out is no fault until something uses it. So a file may do as it likes with names
and notes, while nothing that bears on the fields which are read is ever passed over.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from gridclear.studies.formats.matlab.expressions import MOST_CELLS, Expression, Value
from gridclear.studies.formats.matlab.lexer import MatlabError, Matrix, Token, statements

_HARMLESS = frozenset({"disp", "display", "fprintf", "printf", "warning", "format", "clc", "close", "tic", "toc"})
_OPENERS = frozenset({"if", "for", "parfor", "while", "switch", "try"})
_ENDS = frozenset({"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"})
_CLAUSES = frozenset({"case", "otherwise", "catch", "break", "continue"})


@dataclass(frozen=True)
class Library:
    """What a file may call, beyond MATLAB's own functions."""

    constants: Mapping[str, Mapping[str, int]]
    """Functions that return constants, each in order under its usual name."""
    define_all: str
    """A script that defines them all."""
    no_effect: frozenset[str]
    """Calls that return the struct as it was, written with no spaces and with {} for the struct."""


@dataclass(frozen=True)
class Field:
    value: Value | MatlabError
    line: int
    """Where it was last set."""


@dataclass
class _Block:
    line: int
    running: bool
    decided: bool = False
    """Whether a branch of this `if` has run."""
    uncertain: MatlabError | None = None
    """Why it is not known whether, or how often, its statements run."""


def read_struct(source: str, usual_name: str, library: Library) -> dict[str, Field]:
    """The fields of the struct that the file's function returns, by dotted name. Raises MatlabError."""
    script = _Script(usual_name, library)
    for index, tokens in enumerate(statements(source)):
        if tokens[0].text == "function" and index == 0:
            script.begin(tokens)
        elif tokens[0].text == "function" or not script.follow(tokens):
            break
    else:
        script.check_closed()
    return script.fields()


class _Script:
    def __init__(self, struct: str, library: Library) -> None:
        self._struct = struct
        self._library = library
        self._variables: dict[str, Value | MatlabError] = {}
        self._lines: dict[str, int] = {}
        self._blocks: list[_Block] = []

    def begin(self, header: Sequence[Token]) -> None:
        outputs = [token.text for token in header[1 : _equals_at(header) or 1] if token.kind == "name"]
        if len(outputs) != 1:
            raise MatlabError(header[0].line, "the function must return one struct, as a case of version 2 does")
        self._struct = outputs[0]

    def follow(self, tokens: Sequence[Token]) -> bool:
        """Returns whether the file goes on."""
        word = tokens[0].text
        if word in _OPENERS | _ENDS | {"elseif", "else"}:
            return self._branch(tokens)
        if not self._running or (word in _CLAUSES and self._uncertain):
            return True
        if word == "return":
            if self._uncertain:
                raise self._uncertain
            return False
        if equals := _equals_at(tokens):
            self._assign(tokens[:equals], tokens[equals + 1 :])
        else:
            self._command(tokens)
        return True

    def check_closed(self) -> None:
        if self._blocks:
            raise MatlabError(self._blocks[-1].line, "this block has no end")

    def fields(self) -> dict[str, Field]:
        prefix = f"{self._struct}."
        names = [name for name in self._variables if name.startswith(prefix)]
        return {name.removeprefix(prefix): Field(self._variables[name], self._lines[name]) for name in names}

    @property
    def _running(self) -> bool:
        return all(block.running for block in self._blocks)

    @property
    def _uncertain(self) -> MatlabError | None:
        return next((block.uncertain for block in self._blocks if block.uncertain), None)

    def _branch(self, tokens: Sequence[Token]) -> bool:
        word = tokens[0].text
        line = tokens[0].line
        if word in _OPENERS:
            self._blocks.append(_Block(line, running=self._running, decided=not self._running))
        elif not self._blocks:
            if word in _ENDS:  # It ends the function.
                return False
            raise MatlabError(line, f"this {word} has no if")
        block = self._blocks[-1]
        if word in _ENDS:
            self._blocks.pop()
        elif word in ("if", "elseif"):
            self._test(block, tokens)
        elif word == "else":
            block.running = not block.decided
        else:
            block.uncertain = MatlabError(line, f"gridclear cannot run a {word} block")
        if word in ("else", "try") and len(tokens) > 1:
            return self.follow(tokens[1:])
        rest = tokens[1:]
        if word in ("for", "parfor"):
            counter = next((token.text for token in rest if token.kind == "name"), "")
            if block.running and block.uncertain:
                self._set(counter, block.uncertain, line)
            rest = rest[_equals_at(rest) + 1 :]
        if _equals_at(rest):
            raise MatlabError(line, f"start a new line for the statement that follows this {word}")
        return True

    def _test(self, block: _Block, tokens: Sequence[Token]) -> None:
        block.running = not block.decided
        if block.decided or block.uncertain:
            return
        condition = self._evaluate(tokens[1:], tokens[0].line)
        if isinstance(condition, Matrix):
            block.running = block.decided = bool(condition.values.size and condition.values.all())
        else:
            block.uncertain = MatlabError(tokens[0].line, "gridclear cannot tell whether this condition holds")

    def _command(self, tokens: Sequence[Token]) -> None:
        word = tokens[0].text
        line = tokens[0].line
        if word == self._library.define_all:
            for constants in self._library.constants.values():
                for name, number in constants.items():
                    self._set(name, Matrix.of(number, line), line)
        elif word not in _HARMLESS and not (word == "clear" and not self._variables):
            raise MatlabError(line, f"gridclear cannot run the statement that starts with {word!r}")

    def _assign(self, target: Sequence[Token], source: Sequence[Token]) -> None:
        line = target[0].line
        if target[0].kind == "[":
            self._assign_several(target, source)
            return
        path = list(takewhile(lambda token: token.kind in ("name", "."), target))
        name = "".join(token.text for token in path).rstrip(".")
        if not name or path[0].kind != "name" or [token.kind for token in path[1:2]] == ["name"]:
            raise MatlabError(line, "this statement cannot be read")
        if name == self._struct:
            self._assign_struct(target, source)
        elif len(path) == len(target):
            self._set(name, self._evaluate(source, line), line)
        else:
            try:
                self._set(name, self._changed(target, source), line)
            except MatlabError as error:
                self._set(name, error, line)

    def _assign_struct(self, target: Sequence[Token], source: Sequence[Token]) -> None:
        line = target[0].line
        written = "".join(token.text for token in source).replace('"', "'")
        if len(target) == 1 and written in {call.format(self._struct) for call in self._library.no_effect}:
            return
        if len(target) > 1 or self.fields() or written not in ("struct", "struct()", "[...]"):
            raise MatlabError(line, f"gridclear cannot run this statement, which changes the whole of {self._struct}")

    def _assign_several(self, target: Sequence[Token], source: Sequence[Token]) -> None:
        line = target[0].line
        outputs = "".join(token.text for token in target[1:-1]).split(",")
        call = "".join(token.text for token in source).removesuffix("()")
        numbers = list(self._library.constants.get(call, {}).values())
        unknown = MatlabError(line, "gridclear cannot run this statement")
        for index, name in enumerate(outputs):
            if name == self._struct or not (name == "~" or name.isidentifier()):
                raise unknown
            self._set(name, Matrix.of(numbers[index], line) if index < len(numbers) else unknown, line)

    def _changed(self, target: Sequence[Token], source: Sequence[Token]) -> Matrix:
        """A matrix after `name(rows, columns) = source`. It grows with zeros, and `[]` deletes."""
        line = target[0].line
        subscripted = Expression(target, self._variables)
        name = subscripted.name()
        old = self._variables.get(name, Matrix.of(np.empty((0, 0)), line))
        new = self._evaluate(source, line)
        for value in (old, new):
            if isinstance(value, MatlabError):
                raise value
        if not isinstance(old, Matrix) or not isinstance(new, Matrix):
            raise MatlabError(line, "only numbers can be set by subscript")
        new.check_even("the matrix")
        try:
            rows, columns = subscripted.subscripts(old.values.shape)
        except RecursionError:
            raise MatlabError(line, "the brackets are nested too deeply") from None
        subscripted.finish()
        height, width = old.values.shape
        if [token.kind for token in source] == ["table"] and not new.values.size:
            if len(set(columns)) != width or rows.max(initial=-1) >= height:
                raise MatlabError(line, f"only whole rows that {name} has can be deleted")
            widths = None if old.widths is None else np.delete(old.widths, rows)
            return Matrix(np.delete(old.values, rows, axis=0), np.delete(old.lines, rows), old.logical, widths)

        shape = len(rows), len(columns)
        if new.values.size != 1 and [n for n in new.values.shape if n != 1] != [n for n in shape if n != 1]:
            raise MatlabError(line, "the two sides of = differ in size")
        more_rows = max(int(rows.max(initial=-1)) + 1 - height, 0)
        more_columns = max(int(columns.max(initial=-1)) + 1 - width, 0)
        if more_rows or more_columns:
            old.check_even(name)
        if (height + more_rows) * (width + more_columns) > MOST_CELLS:
            raise MatlabError(line, f"{name} would be too large")
        values = np.pad(old.values, ((0, more_rows), (0, more_columns)))
        values[np.ix_(rows, columns)] = new.values if new.values.size == 1 else new.values.reshape(shape)
        lines = np.pad(old.lines, (0, more_rows), constant_values=line)
        return replace(old, values=values, lines=lines, logical=old.logical and new.logical)

    def _evaluate(self, tokens: Sequence[Token], line: int) -> Value | MatlabError:
        if not tokens:
            return MatlabError(line, "the statement ends too soon")
        try:
            return Expression(tokens, self._variables).value()
        except MatlabError as error:
            return error
        except RecursionError:
            return MatlabError(line, "the brackets are nested too deeply")

    def _set(self, name: str, value: Value | MatlabError, line: int) -> None:
        for inner in [each for each in self._variables if each.startswith(f"{name}.")]:
            del self._variables[inner]
        self._variables[name] = self._uncertain or value
        self._lines[name] = line


def _equals_at(tokens: Sequence[Token]) -> int:
    """The place of an assignment's =, or 0."""
    depth = 0
    for index, token in enumerate(tokens):
        depth += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
        if token.kind == "=" and depth <= 0:
            return index
    return 0
