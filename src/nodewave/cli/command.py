"""How a function becomes a command.

`commands/NAME.py` defines a function `NAME` under `@command`. It takes a `Session` and its own
options, and returns an `Answer`. Its docstring is its help. DATA and the common options are added.
A parameter whose type is a dataclass, as `totals: Totals`, stands for the options in its fields.

`--help` imports every such file. So numpy, pandas and the library's modules are imported inside
the functions that use them. `import nodewave as nw` is free, since its names load on first use.
"""

import inspect
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from nodewave.cli.answer import Answer
from nodewave.cli.options import Common, GroupedHelp, output_option

SETTINGS = {"help_option_names": ["--help", "-h"], "max_content_width": 100}


@dataclass(frozen=True)
class Command:
    """A command.

    Attributes:
        work: The function that does it.
        example: The arguments of the example in its help.
        order: `nodewave --help` lists the commands by rising order.
        writes: The kinds of files that --output takes, unless they are the usual tables.
        around: Entered before the heavy imports, for what should start while they take their time.
    """

    work: Callable[..., Answer]
    example: str
    order: int
    writes: str | None = None
    around: Callable[[], AbstractContextManager[Any]] = nullcontext

    def add_to(self, app: typer.Typer) -> None:
        def callback(**given: Any) -> None:
            given = {name: _from_home(value) for name, value in given.items()}
            for name, group in (groups | {"common": Common}).items():
                given[name] = group(
                    **{field.name: given.pop(field.name) for field in fields(group)}
                )
            common = given.pop("common")
            with self.around():
                from nodewave.cli.messages import Flags
                from nodewave.cli.running import run

                status = run(common, Flags(app), lambda session: self.work(session, **given))
            raise typer.Exit(status)

        # Session is imported for type checkers only, because it needs pandas.
        hints = get_type_hints(self.work, localns={"Session": Any}, include_extras=True)
        del hints["return"]
        groups: dict[str, Any] = {name: hint for name, hint in hints.items() if is_dataclass(hint)}
        parameters = self._parameters(hints)
        callback.__dict__["__signature__"] = inspect.Signature(parameters)
        callback.__annotations__ = {each.name: each.annotation for each in parameters}
        name, text = self.work.__name__, inspect.getdoc(self.work) or ""
        app.command(
            name,
            help=f"{text}\n\n\b\nExample: nodewave {name} {self.example}",
            short_help=text.partition("\n")[0],
            cls=GroupedHelp,
            context_settings=SETTINGS,
        )(callback)

    def _parameters(self, hints: dict[str, Any]) -> list[inspect.Parameter]:
        """DATA, the command's own options, and then the common ones."""
        data, *common = inspect.signature(Common).parameters.values()
        own: list[inspect.Parameter] = []
        for each in list(inspect.signature(self.work).parameters.values())[1:]:
            if is_dataclass(hint := hints[each.name]):
                own += inspect.signature(hint, eval_str=True).parameters.values()  # type: ignore[arg-type]
            else:
                own.append(each.replace(annotation=hint))
        if self.writes:
            output = Annotated[Path | None, output_option(self.writes)]
            common = [c.replace(annotation=output) if c.name == "output" else c for c in common]
        return [each.replace(kind=each.KEYWORD_ONLY) for each in (data, *own, *common)]


def command(example: str, **options: Any) -> Callable[[Callable[..., Answer]], Command]:
    """Make a `Command` of a function."""
    return lambda work: Command(work, example, **options)


def _from_home(value: Any) -> Any:
    """Expand ~ in a path, which shells leave alone on Windows, in quotes and after an = sign."""
    # Path.expanduser would raise for a file that is named like "~draft.csv".
    return Path(os.path.expanduser(value)) if isinstance(value, Path) else value  # noqa: PTH111
