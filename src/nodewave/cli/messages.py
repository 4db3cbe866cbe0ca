"""The library's messages, made fit for a terminal."""

from functools import cached_property
from typing import Any

import typer

from nodewave.cli.options import FIELDS, parser_of
from nodewave.errors import BESIDE, Argument, message_of
from nodewave.workflows.shell import command_line

# The arguments whose flag is not their own name with dashes.
_RENAMED = {field: name.replace("_", "-") for name, field in FIELDS.items()} | {
    "covariates": "covariate",
    "dictionaries": "dictionary",
    "end": "to",
    "format": "graph-format",
    "header": "graph-header",
    "n_pieces": "pieces",
    "n_samples": "samples",
    "n_terms": "terms",
    "radius_km": "radius",
    "start": "from",
}
_CONTROLS = (*range(0x20), *range(0x7F, 0xA0), *range(0xD800, 0xE000))
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _CONTROLS}


class Flags:
    """The options of an app's commands, by which messages name the library's arguments."""

    def __init__(self, app: typer.Typer) -> None:
        self._app = app

    def spell(self, problem: BaseException | str) -> str:
        """The text of an error, a warning or a note, with its arguments spelt as options."""
        parts = [" " if part is BESIDE else part for part in message_of(problem).parts]
        return "".join(
            _as_flag(p, self._opposites) if isinstance(p, Argument) else p for p in parts
        )

    @cached_property
    def _opposites(self) -> dict[str, str | None]:
        """The flags of all commands, each with its opposite if it has one."""
        options = [one for each in parser_of(self._app).commands.values() for one in each.params]
        return {flag: next(iter(one.secondary_opts), None) for one in options for flag in one.opts}


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a label cannot steer the terminal."""
    return text.translate(_ESCAPES)


def _as_flag(argument: Argument, opposites: dict[str, str | None]) -> str:
    flag = "--" + _RENAMED.get(argument.name, argument.name.replace("_", "-"))
    value = argument.value
    if flag not in opposites:
        return str(argument)
    if argument.placeholder is not None:
        return f"{flag} {argument.placeholder}"
    if value is ... or value is True:
        return flag
    if value is False:
        return opposites[flag] or f"no {flag}"
    return command_line(word for typed in _typed(value) for word in (flag, typed))


def _typed(value: Any) -> list[str]:
    """What follows the flag, once for each time that it is given."""
    if isinstance(value, dict):
        return [f"{key}={typed}" for key, item in value.items() for typed in _typed(item)]
    if isinstance(value, list):
        return [str(item) for item in value]
    if isinstance(value, tuple):
        return [",".join("" if item is None else str(item) for item in value)]
    return ["none" if value is None else str(value)]
