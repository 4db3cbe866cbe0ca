"""Checks of scalar arguments, so that every function words a complaint in the same way."""

import math
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np

from nodewave.errors import InputError, argument

Seed: TypeAlias = int | np.random.Generator
Method = TypeVar("Method")


def whole_number(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """`value` as an int between the bounds, both included."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if minimum <= number and (maximum is None or number <= maximum):
            return number
    allowed = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise InputError(argument(name) + f" must be a whole number {allowed}, not {_shown(value)}.")


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    allowed = "zero or a positive number" if or_zero else "a positive number"
    raise InputError(argument(name) + f" must be {allowed}, not {_shown(value)}.")


def probability(name: str, value: Any, *, closed: bool = False) -> float:
    """`value` as a float between 0 and 1; `closed` allows the two ends."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < 1 or (closed and number in (0, 1)):
            return number
    raise InputError(argument(name) + f" must be a number between 0 and 1, not {_shown(value)}.")


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is among `options`; otherwise an error that lists them."""
    if isinstance(value, str) and value in options:
        return value
    close = get_close_matches(str(value).lower(), list(options), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(map(repr, options))
    raise InputError(argument(name) + f" must be one of {listed}, not {_shown(value)}.{hint}")


def method_object(method: Any, methods: Mapping[str, type[Method]]) -> Method | None:
    """The object for a `method` argument that is a name or an object, or None for "auto"."""
    classes = tuple(methods.values())
    if isinstance(method, classes):
        return method
    if isinstance(method, type) and method in classes:
        raise InputError(f"method is the class {method.__name__}. Pass {method.__name__}().")
    if task := getattr(method, "_task", None):
        raise InputError(f"This method was fitted by {task}. Pass it to {task}, or leave it out.")
    name = one_of("method", method, ["auto", *methods])
    return None if name == "auto" else methods[name]()


def generator(seed: Seed) -> np.random.Generator:
    """The caller's own generator, or a new one from an integer."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_number("seed", seed, minimum=0))


def integer_seed(seed: Seed) -> int:
    """A seed that can be a cache key: the integer itself, or one draw from the generator."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return whole_number("seed", seed, minimum=0)


def _shown(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else f"a {type(value).__name__}"
