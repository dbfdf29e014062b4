"""The arithmetic in which ledger lines are written, over exact fractions."""

import ast
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from types import CodeType

_MOST_PLACES = 18
_FUNCTIONS = {"max": max, "min": min}
_ALLOWED = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub, ast.Name, ast.Load)


def evaluate(formula: str, inputs: Mapping[str, Fraction]) -> Fraction:
    """Raises ValueError for anything but + - * /, max, min, whole numbers and the inputs' names."""
    try:
        value = eval(_compiled(formula), {"__builtins__": _FUNCTIONS}, inputs)
        return value if type(value) is Fraction else Fraction(value)  # Copying one is slow.
    except (NameError, SyntaxError, TypeError, ZeroDivisionError) as error:
        raise ValueError(f"{formula!r} cannot be worked out: {error}") from None


def written(value: Fraction) -> str:
    """A decimal where one is exact, and otherwise a ratio such as 35/12."""
    return _written(*value.as_integer_ratio())


@lru_cache(maxsize=4096)
def _written(numerator: int, denominator: int) -> str:
    if 10**_MOST_PLACES % denominator:
        return f"{numerator}/{denominator}"
    places = next(places for places in range(_MOST_PLACES + 1) if 10**places % denominator == 0)
    return format(Decimal(f"{numerator * 10**places // denominator}e-{places}"), "f")


@lru_cache(maxsize=1024)
def _compiled(formula: str) -> CodeType:
    tree = ast.parse(formula, mode="eval")
    for node in ast.walk(tree):
        whole = isinstance(node, ast.Constant) and isinstance(node.value, int)
        call = isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in _FUNCTIONS
        if not (whole or call or isinstance(node, _ALLOWED)):
            raise SyntaxError("it is more than arithmetic")
    return compile(tree, "<formula>", "eval")
