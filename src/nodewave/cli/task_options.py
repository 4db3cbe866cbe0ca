"""The options that several commands share, other than those that say how to read DATA."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from nodewave.cli.options import option
from nodewave.errors import InputError

Signals = Annotated[
    list[str] | None, option(value="NAME", says="Only this signal, not all. Repeatable.")
]
History = Annotated[str | None, option(value="FILE", says="A table of other signals like these.")]
NoHistory = Annotated[bool, option("--no-history", says="Do not learn from the table's signals.")]
Sigma = Annotated[float | None, option(value="S", says="The standard deviation of the noise.")]
Scheduler = Annotated[
    str | None, option(value="ADDRESS", says="A Dask scheduler, for Zarr in and out.")
]
Covariates = Annotated[
    list[str] | None,
    option(
        "--covariate",
        value="COLUMN",
        says="A column that describes the nodes, or none. By default the elevation. Repeatable.",
    ),
]
Population = Annotated[
    str | None,
    option(value="COLUMN", says="The values are counts among this population: a column or a file."),
]
SaveModel = Annotated[Path | None, option(value="FILE", says="Keep the fitted model in this file.")]
Model = Annotated[
    Path | None, option(value="FILE", says="Use a model from --save-model, and fit nothing.")
]


@dataclass(frozen=True)
class Quantities:
    """`--bounds` and `--circular`."""

    bounds: Annotated[
        list[str] | None,
        option(
            value="LOW,HIGH",
            says="The possible range: '0,100', '0,' or 'none'. By default the values tell it. "
            "For one of several variables, NAME=0,100.",
        ),
    ] = None
    circular: Annotated[
        list[str] | None,
        option(value="TURN", says="The values are angles with this full turn: 360, or NAME=360."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The library's arguments, as far as they were given."""
        bounds = by_variable("--bounds", self.bounds, parse_bounds) if self.bounds else "auto"
        given = {} if bounds == "auto" else {"bounds": bounds}
        turn = by_variable("--circular", self.circular, float)
        return given | ({} if turn is None else {"circular": turn})


def by_variable(flag: str, typed: list[str] | None, parse: Callable[[str], Any]) -> Any:
    """One value for all variables, or a dict from NAME=VALUE. None if the flag was not given."""
    found = {}
    for text in typed or ():
        name, _, value = text.rpartition("=")
        try:
            found[name.strip()] = parse(value)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{flag} takes a number, or NAME=NUMBER, not {text!r}.") from None
    if "" in found and len(found) > 1:
        raise InputError(f"Give {flag} once for all variables, or each time as NAME=VALUE.")
    return found.get("", found or None)


def method_option(names: str) -> Any:
    """`--method`, for a command that has these methods besides auto."""
    return option(value="NAME", says=f"auto (the default), {names}.")


def comma_separated(values: list[str] | None) -> list[str]:
    """The items of a repeatable option whose values may be lists."""
    return [item.strip() for value in values or () for item in value.split(",")]


def parse_bounds(typed: str) -> tuple[float | None, float | None] | Literal["auto"] | None:
    """The library's `bounds` for what was typed after `--bounds`. An empty side has no limit."""
    text = typed.strip().lower()
    if text in ("auto", "none"):
        return "auto" if text == "auto" else None
    try:
        low, high = (_limit(side.strip()) for side in text.split(","))
    except ValueError:
        raise InputError(
            f"--bounds takes LOW,HIGH, not {typed!r}. Write 0,100 for two limits, "
            "0, for a lower limit alone, or none."
        ) from None
    return low, high


def _limit(text: str) -> float | None:
    return None if text in ("", "none") or math.isinf(float(text)) else float(text)
