"""The `nodewave` command. Until a command runs, nothing heavier than typer is imported."""

import atexit
import gc
import sys
from collections.abc import Sequence

from nodewave.workflows.stack import with_large_frame

__all__ = ["main"]


@with_large_frame
def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line on these arguments, or on the process's own, and exit."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        _collect_garbage_seldom()
    try:
        from nodewave.cli.commands import app
        from nodewave.cli.options import parser_of, warn_of_repeated_flags

        group = parser_of(app)
        if words and words[0] in group.commands:
            warn_of_repeated_flags(group.commands[words[0]], words[1:])
            # On its way through the group, a command's --help would wait for typer's validators.
            group.commands[words[0]].main(words[1:], prog_name=f"nodewave {words[0]}")
        else:
            group.main(words, prog_name="nodewave")
    except KeyboardInterrupt:
        raise SystemExit(130) from None


def _collect_garbage_seldom() -> None:
    """Imports and compilation make a million lasting objects, which each collection would visit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
