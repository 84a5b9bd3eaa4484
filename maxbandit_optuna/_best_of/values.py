"""Reads what a strategy returns, without rounding it."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

Number = float | int | Fraction  # A float, unless that would round it. All three compare exactly.


def value_and_solution(returned: Any) -> tuple[Number | None, Any]:
    """A strategy's value, which is None in place of NaN too, and its solution."""
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    value, solution = returned if is_pair else (returned, None)
    try:
        return read_number(value), solution
    except (TypeError, ValueError):
        length = f" of {len(value)}" if isinstance(value, tuple) else ""
        raise TypeError(
            "A strategy must return a number, or a tuple (number, solution). The value here is a "
            f"{type(value).__name__}{length}."
        ) from None


def read_number(value: Any) -> Number | None:
    """Any real number, or an array of one, as a `Number`. NaN and None give None."""
    if not isinstance(value, float):
        if value is None or np.ma.is_masked(value):
            return None
        if hasattr(value, "item"):
            value = value.item()
        if not isinstance(value, Decimal):
            value = value + 0  # The addition refuses strings, which float() would parse.
    nearest = rounded(value)
    if math.isnan(nearest):
        return None
    if nearest == value or not hasattr(value, "as_integer_ratio"):
        return nearest
    return value if isinstance(value, int) else Fraction(*value.as_integer_ratio())


def rounded(number: Any) -> float:
    """The nearest float, for the policy and the study. Beyond their range it is infinite."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def is_better(payoff: Number | None, best: Number | None) -> bool:
    return payoff is not None and (best is None or payoff > best)


def shown(value: Number) -> str:
    """A value as text. A whole number keeps up to 30 digits, if they are all known."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, int):
        return f"{Decimal(value):.30g}"
    return f"{rounded(value):.8g}"
