"""What nodewave raises and warns with, and the messages that these carry."""

import sys
import warnings
from collections.abc import Iterable
from string import Formatter
from types import FrameType
from typing import Any, NamedTuple


class Argument(NamedTuple):
    """An argument that a message names, with the value that it advises, or `...` for none.

    A `placeholder`, such as FILE, stands for a value that only the user knows.
    """

    name: str
    value: Any = ...
    placeholder: str | None = None

    def __str__(self) -> str:
        if self.placeholder is not None:
            return f"{self.name}={self.placeholder}"
        return self.name if self.value is ... else f"{self.name}={_literal(self.value)}"


class _Comma(str):
    """Stands between arguments that go together. The command line has a blank in its place."""


BESIDE = _Comma(", ")


class Message(str):
    """Text that knows which of its parts name arguments.

    It reads as Python: `Set date_order="dmy".` The command line spells the same `parts` as
    `Set --date-order dmy.` The parts survive `+` and `Message(" ").join`, but not an f-string.
    """

    parts: tuple[str | Argument, ...]

    def __new__(cls, *pieces: str | Argument) -> "Message":
        message = super().__new__(cls, "".join(map(str, pieces)))
        message.parts = tuple(
            part for piece in pieces for part in getattr(piece, "parts", (piece,))
        )
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def join(self, pieces: Iterable[str], /) -> "Message":
        return Message(*[each for piece in pieces for each in (self, piece)][1:])


def argument(name: str, value: Any = ..., *, placeholder: str | None = None) -> Message:
    """The mention of an argument, to be joined to a message with `+`.

    Examples:
        >>> "Set " + argument("decimal", ",") + " or give " + argument("graph", placeholder="FILE")
        'Set decimal="," or give graph=FILE'
    """
    return Message(Argument(name, value, placeholder))


def advice(template: str, **values: Any) -> Message:
    """Text in which each {name} mentions an argument. It takes no text from a user.

    The value to advise is among `values`, or follows a colon. In capitals, it is a placeholder.

    Examples:
        >>> advice("Set {decimal:,} and {snap}, or give {graph:FILE}.", snap=True)
        'Set decimal="," and snap=True, or give graph=FILE.'
    """
    pieces: list[str | Argument] = []
    for text, name, spec, _ in Formatter().parse(template):
        pieces.append(text)
        if name and spec and spec.isupper():
            pieces.append(Argument(name, placeholder=spec))
        elif name:
            pieces.append(Argument(name, spec or values.get(name, ...)))
    return Message(*pieces)


def message_of(problem: BaseException | str) -> Message:
    """The text of an error or a warning, with the arguments that it names."""
    if isinstance(problem, BaseException) and len(problem.args) == 1:
        problem = problem.args[0] if isinstance(problem.args[0], Message) else problem
    return Message(problem if isinstance(problem, str) else str(problem))


class NodewaveError(Exception):
    """The base of every error that nodewave raises on purpose."""


class InputError(NodewaveError, ValueError):
    """An argument or a file is wrong. The message says where, and what to do."""


class ConvergenceError(NodewaveError):
    """An iteration reached its cap before it passed its convergence check."""


class TooLargeError(NodewaveError, MemoryError):
    """The work was refused before it began. The message gives its size and an alternative."""


class NodewaveWarning(UserWarning):
    """A result came back, and there is something that you should know about it."""


def warn(message: str) -> None:
    """Issue a `NodewaveWarning` that points at the caller's own line, however deep we are."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("nodewave."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NodewaveWarning, stacklevel=level)


def _literal(value: Any) -> str:
    """Python's spelling of a value, with the double quotes that the docs use."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, str) and not {'"', "'"} & set(value):
        return f'"{repr(str(value))[1:-1]}"'
    return repr(value)
