"""Running a command: progress, warnings, errors and Ctrl-C."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any

from nodewave.cli.answer import Answer
from nodewave.cli.messages import Flags
from nodewave.cli.options import Common
from nodewave.cli.printing import as_json, show
from nodewave.cli.progress import Display
from nodewave.cli.session import Session
from nodewave.errors import InputError, NodewaveError, NodewaveWarning, TooLargeError
from nodewave.files.atomic import interrupt_handler
from nodewave.runtime.progress import listening

# 2 is also what typer gives for wrong usage, and 130 what a shell gives after Ctrl-C.
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run(options: Common, flags: Flags, work: Callable[[Session], Answer]) -> int:
    """Do the work, print its answer, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    display = Display(options.quiet)
    session = Session(options, display, flags)

    def show_warning(message: Any, *details: Any) -> None:
        session.warn(message)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", NodewaveWarning)
            warnings.showwarning = show_warning  # type: ignore[assignment]
            answer = _watched(lambda: session.finish(work(session)), display)
    except NodewaveError as error:
        display.say(f"Error: {flags.spell(error)}")
        return BAD_INPUT if isinstance(error, InputError | TooLargeError) else FAILED
    except MemoryError:
        display.say("Error: Memory ran out. Use fewer signals or nodes, or Zarr in and out.")
        return BAD_INPUT
    if options.json:
        print(as_json(answer.facts))
    elif not (options.quiet and session.written):
        show(answer)
    return answer.status


def _watched(work: Callable[[], Answer], display: Display) -> Answer:
    """Do the work with its progress shown, and so that Ctrl-C ends it at once.

    Python would notice Ctrl-C only after a kernel or a factorization has returned. So the signal is
    left to the system, but for the time in which a half-written file would stay behind.
    """
    try:
        with (
            interrupt_handler(signal.SIG_DFL, instead_of=signal.default_int_handler),
            listening(display.stage),
            display.showing_compilation(),
            display.drawing(),
        ):
            return work()
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)  # An ordinary exit would wait for Dask's threads.
