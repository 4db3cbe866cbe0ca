"""The `nodewave` command. Until a command runs, nothing heavier than typer is imported."""

import sys
from collections.abc import Sequence

from nodewave import __version__

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line on these arguments, or on the process's own, and exit."""
    # As an option of the group, --version would have typer load its validators for each --help.
    if list(sys.argv[1:] if arguments is None else arguments) == ["--version"]:
        print(f"nodewave {__version__}")
        raise SystemExit(0)
    try:
        from nodewave.cli.commands import app

        app(arguments, prog_name="nodewave")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
