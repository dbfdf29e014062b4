"""Works out the ledger's formulas. They are parsed as arithmetic, and never run as code."""

import ast
import operator
from collections.abc import Callable
from typing import Any

import polars as pl
from polars import col

_OPERATORS: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_FUNCTIONS = {"max": pl.max_horizontal, "min": pl.min_horizontal}
_LONGEST = 1000


def input_named(name: str) -> pl.Expr:
    """One of a line's `inputs`, which is a decimal or a ratio. It is null where the line has none of that name."""
    written = col("inputs").str.extract(rf"(?:^|; ){name} = ([^;]*)").str.split_exact("/", 1)
    numerator, denominator = written.struct.field("field_0"), written.struct.field("field_1")
    return numerator.cast(pl.Float64, strict=False) / denominator.fill_null("1").cast(pl.Float64, strict=False)


def worked_out(lines: pl.DataFrame) -> pl.DataFrame:
    """Adds the `value` of each line's formula. It is NaN where that is no arithmetic on the line's inputs."""
    groups = [alike.with_columns(value=_value(str(formula))) for (formula,), alike in lines.group_by("formula")]
    return pl.concat(groups) if groups else lines.with_columns(value=pl.lit(0.0))


def _value(formula: str) -> pl.Expr:
    try:
        tree = ast.parse(formula if len(formula) <= _LONGEST else "", mode="eval")
        value = _expression(tree.body)
    except (SyntaxError, ValueError, RecursionError, OverflowError):
        return pl.lit(float("nan"))
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} - _FUNCTIONS.keys()
    # max() and min() would pass over an input that is missing.
    complete = pl.all_horizontal(True, *(input_named(name).is_finite() for name in names))
    return pl.when(complete).then(value).otherwise(float("nan"))


def _expression(node: ast.expr) -> pl.Expr:
    match node:
        case ast.Constant(value=int(number)):
            return pl.lit(float(number))
        case ast.Name(id=name):
            return input_named(name)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_expression(operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            result: pl.Expr = _OPERATORS[type(op)](_expression(left), _expression(right))
            return result
        case ast.Call(func=ast.Name(id=name), args=[_, _, *_] as arguments, keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_expression(each).alias(str(place)) for place, each in enumerate(arguments))
    raise ValueError("it is more than arithmetic")
