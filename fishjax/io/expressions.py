"""Priors and lists of numbers written as text. They are parsed, never evaluated, and checked without JAX."""

import ast
import math
from typing import Any

import numpy as np

from fishjax.errors import InputError, require_known

MAX_CHARACTERS = 2_000
MAX_VALUES = 100_000

SIGNATURES = {
    "normal": ("mean", "sd"),
    "halfnormal": ("sd",),
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "lognormal": ("median", "log_sd"),
    "lognormal_mean_cv": ("mean", "cv"),
    "lognormal_range": ("low", "high"),
    "resilience": ("category",),
    "inverse_gamma_variance": ("shape", "scale"),
    "beta": ("a", "b"),
    "gamma": ("shape", "rate"),
    "demographic": (),
}
_ANY_SIGN = {("normal", "mean"), ("uniform", "low"), ("uniform", "high")}


def parse_prior(written: str) -> tuple[str, dict[str, Any]]:
    """The name and the named arguments of a prior."""
    call = _syntax(written)
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise InputError(f"{written!r} is not a prior. Write a name and its numbers: lognormal(0.2, 0.5).")
    name = call.func.id.lower()
    require_known(name, SIGNATURES, "prior")
    arguments = _bind(name, call)
    if name not in ("resilience", "demographic"):
        _check_numbers(name, arguments)
    return name, arguments


def parse_values(text: str) -> list[float]:
    """The numbers that `linspace(first, last, count)` stands for."""
    values = _value(_syntax(text))
    if not isinstance(values, list):
        raise InputError(f"{text!r} is not a list. Write [1, 2, 3] or 'linspace(first, last, count)'.")
    return values


def _syntax(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"An expression may have at most {MAX_CHARACTERS:,} characters.")
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read {text!r}. Write decimals with a point, as in lognormal(0.2, 0.5)."
        ) from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Name(id="NA"):  # A study of demographic() that gives no such figure.
            return math.nan
        case ast.Constant(value=str(word)) | ast.Name(id=word):
            return word
        case ast.List(elts=[_, *_] as items):
            return [_value(item) for item in items]
        case ast.Call(func=ast.Name(id="linspace"), args=[first, last, count], keywords=[]):
            return _linspace(_number(first), _number(last), _number(count))
    return _number(node)


def _number(node: ast.expr) -> float:
    match node:
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant() as magnitude):
            return -_number(magnitude)
        case ast.Constant(value=int(value) | float(value)) if not isinstance(value, bool) and value < 1e300:
            return value
    raise InputError("Only plain, finite numbers may stand in an expression: no arithmetic and no functions.")


def _linspace(first: float, last: float, count: float) -> list[float]:
    if count != math.floor(count) or not 1 <= count <= MAX_VALUES:
        raise InputError(f"linspace(first, last, count) takes a whole count from 1 to {MAX_VALUES:,}.")
    return np.linspace(float(first), float(last), int(count)).tolist()


def _bind(name: str, call: ast.Call) -> dict[str, Any]:
    """Arguments by name, in the order of the signature."""
    expected = SIGNATURES[name]
    given = [*expected[: len(call.args)], *(str(keyword.arg) for keyword in call.keywords)]
    values = [_value(node) for node in (*call.args, *(keyword.value for keyword in call.keywords))]
    if name == "demographic":
        if call.args or any(isinstance(item, str | list) for value in values for item in _items(value)):
            raise InputError("demographic() takes only named numbers or lists of them, such as M=0.1.")
        return dict(zip(given, values, strict=True))
    if len(given) != len(values) or sorted(given) != sorted(expected):
        raise InputError(f"Write this prior as {name}({', '.join(expected)}).")
    return {key: values[given.index(key)] for key in expected}


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _check_numbers(name: str, arguments: dict[str, Any]) -> None:
    usage = f"{name}({', '.join(arguments)})"
    for key, value in arguments.items():
        if any(isinstance(item, str | list) or math.isnan(item) for item in _items(value)):
            raise InputError(f"In {usage}, {key} must be a number, not {value!r}.")
        if (name, key) not in _ANY_SIGN and np.min(value) <= 0:
            raise InputError(f"In {usage}, {key} must be positive, not {np.min(value):g}.")
    if len({len(value) for value in arguments.values() if isinstance(value, list)}) > 1:
        raise InputError(f"The lists in {usage} must be equally long.")
    if "low" in arguments and np.any(np.greater_equal(arguments["low"], arguments["high"])):
        raise InputError(f"In {usage}, low must be below high.")
