"""Numbers and lists as they are written in a sentence."""

import math
import re
from collections.abc import Iterable
from typing import SupportsInt

# Errors that differ by less than this are called level.
LEVEL = 0.05
# What each kind of remark of `check` says of a whole record.
DOUBTS = {
    "unit": "may be in another unit",
    "position": "may stand elsewhere",
    "offset": "lies far from its neighbours",
    "clock": "may have a clock that is off",
    "stuck": "hardly ever changes",
    "drift": "drifts away from its neighbours",
}


def number(value: float, precision: float | None = None) -> str:
    """Three significant digits, or more if differences of this `precision` are to show.

    There is no exponent unless the number is extreme.
    """
    if precision and value and math.isfinite(value / precision):
        decimals = max(-math.floor(math.log10(precision)), 0)
        if abs(value) * 10**decimals >= 999.5 and abs(value) < 1e9 and decimals < 7:
            return f"{value:,.{decimals}f}"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def percent(share: float) -> str:
    """A share, never rounded to none or to all unless it is."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-12:
        return "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share <= 0.999 else f"{share:.0%}"


def p_value(value: float) -> str:
    """As in "p = 0.03". No null hypothesis is exact enough to warrant more digits."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def counted(count: SupportsInt, noun: str) -> str:
    """As in "1 node" and "2,642 nodes"."""
    return f"{int(count):,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    """As in "days", "countries" and "vertices"."""
    return "vertices" if noun == "vertex" else re.sub(r"(?<![aeiou])y$", "ie", noun) + "s"


def the(count: SupportsInt, noun: str) -> str:
    """As in "The gap" and "The 39 gaps"."""
    return f"The {noun if count == 1 else counted(count, noun)}"


def joined(words: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def against(value: float, other: float, name: str) -> str:
    """How an error compares with that of `name`: "30% less than", "about the same as"..."""
    if abs(value - other) <= LEVEL * other:
        return f"about the same as {name}"
    if value < other:
        return f"{percent(1 - value / other)} less than {name}"
    return f"more than {name}"
