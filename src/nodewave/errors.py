"""What nodewave raises and warns with."""

import sys
import warnings
from types import FrameType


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
