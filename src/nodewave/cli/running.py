"""Running a command: progress, warnings, errors and Ctrl-C."""

import io
import os
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from nodewave.cli.answer import Answer, as_json, show
from nodewave.cli.messages import with_flags
from nodewave.cli.options import Common
from nodewave.cli.progress import Display
from nodewave.cli.session import Session
from nodewave.errors import ConvergenceError, NodewaveError, NodewaveWarning
from nodewave.files.atomic import discard_unfinished
from nodewave.numerics.progress import listening

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_SECONDS_BETWEEN_DRAWS = 0.1


def run(options: Common, work: Callable[[Session], Answer]) -> int:
    """Do the work, print its answer, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    display = Display(options.quiet)
    session = Session(options, display)

    def show_warning(message: Any, *details: Any) -> None:
        session.warn(with_flags(str(message)))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", NodewaveWarning)
            warnings.showwarning = show_warning  # type: ignore[assignment]
            answer = _in_background(lambda: session.finish(work(session)), display)
    except NodewaveError as error:
        display.say(f"Error: {with_flags(str(error))}")
        return FAILED if isinstance(error, ConvergenceError) else BAD_INPUT
    except MemoryError:
        display.say("Error: Memory ran out. Use fewer signals or nodes, or Zarr in and out.")
        return BAD_INPUT
    if options.json:
        print(as_json(answer.facts))
    elif not (options.quiet and session.written):
        show(answer)
    return 0


def _in_background(work: Callable[[], Answer], display: Display) -> Answer:
    """Python notices Ctrl-C only in the main thread, and not inside a kernel. So that one waits."""
    outcome: Future[Answer] = Future()

    def target() -> None:
        try:
            with listening(display.stage), display.showing_compilation():
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=target, name="nodewave-command", daemon=True).start()
        while not wait([outcome], _SECONDS_BETWEEN_DRAWS).done:
            display.draw()
    except KeyboardInterrupt:
        display.close()
        display.say("Interrupted.")
        discard_unfinished()
        os._exit(INTERRUPTED)  # An ordinary exit would wait for the kernels that are running.
    finally:
        display.close()
    return outcome.result()
