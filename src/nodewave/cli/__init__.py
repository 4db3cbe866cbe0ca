"""The `nodewave` command. Until a command runs, nothing heavier than typer is imported."""

from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line on these arguments, or on the process's own, and exit."""
    try:
        from nodewave.cli.commands import app

        app(arguments, prog_name="nodewave")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
