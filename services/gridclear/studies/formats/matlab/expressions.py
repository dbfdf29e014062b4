"""Works out one MATLAB expression: arithmetic, comparison, brackets and subscripts on real matrices."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gridclear.core.grid.arrays import Floats, Ints
from gridclear.studies.formats.matlab.lexer import MatlabError, Matrix, Token, unquoted

MOST_CELLS = 20_000_000


Value = Matrix | str | list[str]
Variables = Mapping[str, Value | MatlabError]
"""By dotted name. One that could not be worked out holds the reason, which is raised if it is used."""

_CONSTANTS = {
    **dict.fromkeys(("Inf", "inf"), np.inf),
    **dict.fromkeys(("NaN", "nan"), np.nan),
    "pi": np.pi,
    "eps": np.finfo(float).eps,
    "realmax": np.finfo(float).max,
    "true": True,
    "false": False,
}
_ELEMENTWISE: dict[str, Callable[[Floats], object]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "floor", "ceil", "isinf", "isnan")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_BINARY: dict[str, np.ufunc] = {
    **dict.fromkeys(("||", "|"), np.logical_or),
    **dict.fromkeys(("&&", "&"), np.logical_and),
    **dict.fromkeys(("~=", "!="), np.not_equal),
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    **dict.fromkeys(("^", ".^"), np.power),
    "==": np.equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "+": np.add,
    "-": np.subtract,
}
_RANGE = (":",)
_PRECEDENCE = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    _RANGE,
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_SIGNS = ("-", "+", "~", "!")


class Expression:
    """Reads tokens from left to right, and works out their value as it goes."""

    def __init__(self, tokens: Sequence[Token], variables: Variables) -> None:
        self._tokens = tokens
        self._variables = variables
        self._position = 0
        self._ends: list[int] = []
        """What `end` means in each subscript that is open."""

    def value(self) -> Value:
        """Of all the tokens that are left."""
        with np.errstate(all="ignore"):
            value = self._binary()
        self.finish()
        return value

    def name(self) -> str:
        parts = [self._expect("name").text]
        while self._take("."):
            parts.append(self._expect("name").text)
        return ".".join(parts)

    def subscripts(self, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
        """The rows and the columns, from 0, of `(rows, columns)`, or of a vector's `(elements)`."""
        self._expect("(")
        if self._has_second_subscript():
            rows = self._subscript(shape[0])
            self._expect(",")
            columns = self._subscript(shape[1])
        elif shape[0] == 1:
            rows = np.zeros(1, np.intp)
            columns = self._subscript(shape[1])
        elif shape[1] == 1:
            rows = self._subscript(shape[0])
            columns = np.zeros(1, np.intp)
        else:
            raise self._error("a matrix needs two subscripts here")
        self._expect(")")
        if len(rows) * len(columns) > MOST_CELLS:
            raise self._error("the subscripts are too many")
        return rows, columns

    def finish(self) -> None:
        if self._peek():
            raise self._unexpected()

    def _binary(self, level: int = 0) -> Value:
        if level == len(_PRECEDENCE):
            return self._signed(self._power)
        value = self._binary(level + 1)
        if _PRECEDENCE[level] is _RANGE:
            bounds = [value]
            while self._take(":"):
                bounds.append(self._binary(level + 1))
            return self._range(bounds) if len(bounds) > 1 else value
        while operator := self._take(*_PRECEDENCE[level]):
            value = self._apply(operator, value, self._binary(level + 1))
        return value

    def _signed(self, operand: Callable[[], Value]) -> Value:
        sign = self._take(*_SIGNS)
        if not sign:
            return operand()
        values = self._numbers(self._signed(operand))
        return self._matrix({"-": -values, "+": values}.get(sign, values == 0))

    def _power(self) -> Value:
        value = self._operand()
        while operator := self._take("^", ".^", "'", ".'"):
            if operator.endswith("^"):
                value = self._apply(operator, value, self._signed(self._operand))
            else:
                values = self._numbers(value).T
                value = self._matrix(values != 0 if isinstance(value, Matrix) and value.logical else values)
        return value

    def _operand(self) -> Value:
        if self._peek() == "name":
            return self._named()
        if self._take("["):
            return self._brackets()
        if self._take("("):
            value = self._binary()
            self._expect(")")
            return value
        token = self._expect("number", "string", "table", "strings")
        if token.kind == "number":
            return self._matrix(float(token.text.lower().replace("d", "e")))
        return unquoted(token.text) if token.value is None else token.value

    def _named(self) -> Value:
        name = self.name()
        if name == "end" and self._ends:
            return self._matrix(self._ends[-1])
        value = self._variables.get(name)
        if isinstance(value, MatlabError):
            raise value
        if value is None:
            return self._built_in(name)
        if self._peek() != "(":
            return value
        values = self._numbers(value)
        rows, columns = self.subscripts(values.shape)
        if rows.max(initial=-1) >= values.shape[0] or columns.max(initial=-1) >= values.shape[1]:
            raise self._error(f"a subscript is beyond the end of {name}")
        chosen = values[np.ix_(rows, columns)]
        return self._matrix(chosen != 0 if isinstance(value, Matrix) and value.logical else chosen)

    def _built_in(self, name: str) -> Matrix:
        if name in _CONSTANTS and self._peek() != "(":
            return self._matrix(_CONSTANTS[name])
        if self._peek() != "(":
            raise self._error(f"{name!r} is not a number")
        unknown = self._error(f"gridclear cannot run this call of {name}")
        if name not in (*_ELEMENTWISE, "find", "size", "zeros", "ones"):
            raise unknown
        self._expect("(")
        arguments = [self._numbers(self._binary())]
        while self._take(","):
            arguments.append(self._numbers(self._binary()))
        self._expect(")")
        match name, arguments:
            case "find", [values]:
                found = np.flatnonzero(values.T) + 1
                return self._matrix(found if len(values) == 1 else found[:, None])
            case "size", [values, axis] if axis.size == 1 and axis.item() in (1, 2):
                return self._matrix(values.shape[int(axis.item()) - 1])
            case (("zeros" | "ones"), [rows, columns]):
                shape = self._count(rows), self._count(columns)
                self._count(rows * columns)
                return self._matrix(np.full(shape, float(name == "ones")))
            case _, [values] if name in _ELEMENTWISE:
                return self._matrix(_ELEMENTWISE[name](values))
        raise unknown

    def _brackets(self) -> Matrix:
        blocks: list[Matrix] = []
        while not self._take("]"):
            if not self._take(";", ",") and (block := self._bracketed_row()):
                blocks.append(block)
        cells = np.concatenate([np.empty(0), *(block.values.ravel() for block in blocks)])
        lines = [line for block in blocks for line in block.lines.tolist()]
        widths = [block.values.shape[1] for block in blocks for _ in block.lines]
        return Matrix.written(cells, lines, widths, logical=bool(blocks) and all(block.logical for block in blocks))

    def _bracketed_row(self) -> Matrix | None:
        """Values side by side, or None if all are empty."""
        parts = []
        while self._peek() not in (";", "]"):
            part = self._binary()
            if self._numbers(part).size and isinstance(part, Matrix):
                parts.append(part)
            if self._peek() not in (";", "]"):
                self._expect(",")
        if len({len(part.values) for part in parts}) > 1:
            raise self._error("the values side by side differ in height")
        if not parts:
            return None
        return Matrix(np.hstack([part.values for part in parts]), parts[0].lines, all(part.logical for part in parts))

    def _has_second_subscript(self) -> bool:
        depth = 0
        for token in self._tokens[self._position :]:
            depth += (token.kind in ("(", "[")) - (token.kind in (")", "]"))
            if depth < 0 or (depth == 0 and token.kind == ","):
                return depth == 0
        return False

    def _subscript(self, size: int) -> Ints:
        if self._take(":"):
            return np.arange(size)
        self._ends.append(size)
        value = self._binary()
        self._ends.pop()
        places = self._numbers(value).T.ravel()
        if isinstance(value, Matrix) and value.logical:
            return np.flatnonzero(places)
        if not ((places >= 1) & (places <= MOST_CELLS) & (places == np.floor(places))).all():
            raise self._error("a subscript must be a whole number from 1")
        return places.astype(np.intp) - 1

    def _range(self, bounds: list[Value]) -> Matrix:
        numbers = [self._numbers(bound) for bound in bounds]
        if len(numbers) > 3 or any(each.size != 1 for each in numbers):
            raise self._error("a range is first:last or first:step:last")
        first, *middle, last = numbers
        step = middle[0] if middle else 1
        count = self._count(np.maximum(np.floor((last - first) / step + 1e-10) + 1, 0))
        return self._matrix(first + step * np.arange(count))

    def _apply(self, operator: str, left: Value, right: Value) -> Matrix:
        first, second = map(self._numbers, (left, right))
        elementwise = {
            "*": first.size == 1 or second.size == 1,
            "/": second.size == 1,
            "^": first.size == 1 and second.size == 1,
        }
        if not elementwise.get(operator, True):
            raise self._error(f"gridclear does no matrix algebra; for each element, write .{operator}")
        try:
            shape = np.broadcast_shapes(first.shape, second.shape)
        except ValueError:
            raise self._error(f"the two sides of {operator} differ in size") from None
        self._count(np.prod(shape, dtype=float, keepdims=True))
        return self._matrix(_BINARY[operator](first, second))

    def _count(self, values: Floats) -> int:
        if values.size != 1 or not 0 <= values.item() <= MOST_CELLS:
            raise self._error(f"a size must be one number, from 0 to {MOST_CELLS:,}")
        return int(values.item())

    def _numbers(self, value: Value) -> Floats:
        if not isinstance(value, Matrix):
            raise self._error("there is text where a number is needed")
        value.check_even("the matrix")
        return value.values

    def _matrix(self, values: object) -> Matrix:
        return Matrix.of(values, self._line)

    @property
    def _line(self) -> int:
        """Of the token that was read last."""
        return self._tokens[max(self._position - 1, 0)].line

    def _peek(self) -> str:
        return self._tokens[self._position].kind if self._position < len(self._tokens) else ""

    def _take(self, *kinds: str) -> str:
        """The next token's kind if it is one of these, in which case it is read."""
        kind = self._peek()
        if kind not in kinds:
            return ""
        self._position += 1
        return kind

    def _expect(self, *kinds: str) -> Token:
        if not self._take(*kinds):
            raise self._unexpected()
        return self._tokens[self._position - 1]

    def _unexpected(self) -> MatlabError:
        if not self._peek():
            return self._error("the statement ends too soon")
        token = self._tokens[self._position]
        cause = "is not a number" if token.kind == "word" else "cannot be read here"
        return MatlabError(token.line, f"{token.text!r} {cause}")

    def _error(self, cause: str) -> MatlabError:
        return MatlabError(self._line, cause)
