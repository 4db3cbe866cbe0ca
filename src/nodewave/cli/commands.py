"""The eight commands and their own options. Each imports its work only when it runs."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nodewave import __version__
from nodewave.cli.options import Common, GroupedHelp, option

if TYPE_CHECKING:
    from nodewave.cli.answer import Answer
    from nodewave.cli.session import Session

_SETTINGS = {"help_option_names": ["--help", "-h"], "max_content_width": 100}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # Drawing the help with rich would double its time.
    context_settings=_SETTINGS,
    epilog="Example: nodewave report us-temperature -o report.html",
)

Signals = Annotated[
    list[str] | None, option(value="NAME", says="Only this signal, not all. Repeatable.")
]
History = Annotated[str | None, option(value="FILE", says="A table of other signals like these.")]
NoHistory = Annotated[bool, option("--no-history", says="Do not learn from the table's signals.")]
Sigma = Annotated[float | None, option(value="S", says="The standard deviation of the noise.")]
Scheduler = Annotated[
    str | None, option(value="ADDRESS", says="A Dask scheduler, for Zarr in and out.")
]


def _method(names: str) -> Any:
    return option(value="NAME", says=f"auto (the default), {names}.")


def _command(example: str) -> Callable[[Callable[..., "Answer"]], None]:
    """Register a function of a `Session` and its own options, and give it the common ones."""

    def register(work: Callable[..., "Answer"]) -> None:
        def command(**given: Any) -> None:
            from nodewave.cli.running import run

            common = Common(**{field.name: given.pop(field.name) for field in fields(Common)})
            raise typer.Exit(run(common, lambda session: work(session, **given)))

        data, *shared = inspect.signature(Common).parameters.values()
        _, *own = inspect.signature(work).parameters.values()
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (data, *own, *shared)]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        text = f"{work.__doc__}\n\n\b\nExample: nodewave {work.__name__} {example}"
        app.command(
            work.__name__,
            help=text,
            short_help=work.__doc__,
            cls=GroupedHelp,
            context_settings=_SETTINGS,
        )(command)

    return register


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"nodewave {__version__}")
        raise typer.Exit


@app.callback()
def _nodewave(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Represent, sample, recover, denoise and monitor values on the nodes of a network."""


@_command("us-temperature")
def info(session: "Session") -> "Answer":
    """Show what was read from DATA, or from --graph alone."""
    from nodewave.cli import describing

    return describing.info(session)


@_command("us-wind --terms 10,50")
def compare(
    session: "Session",
    terms: Annotated[
        list[str] | None, option(value="K,K", says="The numbers of terms (5,10,20,50).")
    ] = None,
    dictionary: Annotated[
        list[str] | None,
        option("--dictionary", "--method", value="NAME", says="Such as wavelet. Repeatable."),
    ] = None,
    signal: Signals = None,
) -> "Answer":
    """Find the representation that needs the fewest terms."""
    from nodewave.cli import representing

    return representing.compare(session, terms, dictionary, signal)


@_command("us-temperature --terms 10 -o approximation.csv")
def approximate(
    session: "Session",
    terms: Annotated[int | None, option(value="K", says="The most terms for a signal.")] = None,
    max_error: Annotated[
        float | None, option(value="E", says="Or stop at this normalized MSE.")
    ] = None,
    dictionary: Annotated[
        str | None, option(value="NAME", says="A row of compare; by default the best.")
    ] = None,
    method: Annotated[str, _method("largest, omp, mp, or a dictionary's name")] = "auto",
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> "Answer":
    """Describe each signal by a few terms."""
    from nodewave.cli import representing

    goal = representing.Goal.of(terms, max_error, dictionary, method)
    return representing.approximate(session, goal, signal, scheduler)


@_command("us-temperature -n 12 -o sites.csv")
def sample(
    session: "Session",
    n_samples: Annotated[int, option("--samples", "-n", value="M", says="How many sites.")],
    method: Annotated[
        str, _method("uniform, leverage, greedy, dual-set, convex, spectral-proxy or centers")
    ] = "auto",
    required: Annotated[
        list[str] | None, option(value="ID,ID", says="Nodes that must be chosen. Repeatable.")
    ] = None,
    excluded: Annotated[
        list[str] | None, option(value="ID,ID", says="Nodes that must not be. Repeatable.")
    ] = None,
    costs: Annotated[
        str | None, option(value="COLUMN", says="The cost of each node: a column, or a file.")
    ] = None,
    history: History = None,
    no_history: NoHistory = False,
) -> "Answer":
    """Choose where to measure. Positions or a graph alone will do."""
    from nodewave.cli import choosing

    return choosing.sample(
        session, n_samples, method, required, excluded, costs, history, no_history
    )


@_command("us-temperature -o filled.csv")
def recover(
    session: "Session",
    method: Annotated[str, _method("harmonic, gaussian, trend-filter and others")] = "auto",
    std: Annotated[
        Path | None, option(value="FILE", says="Write each value's standard deviation too.")
    ] = None,
    categorical: Annotated[
        bool, option("--categorical", says="The values are classes, not numbers.")
    ] = False,
    history: History = None,
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> "Answer":
    """Fill in the values that were not measured."""
    from nodewave.cli import estimating

    return estimating.recover(session, method, std, categorical, history, signal, scheduler)


@_command("us-wind -o smooth.csv")
def denoise(
    session: "Session",
    method: Annotated[str, _method("harmonic, trend-filter, threshold and others")] = "auto",
    sigma: Sigma = None,
    signal: Signals = None,
    scheduler: Scheduler = None,
) -> "Answer":
    """Estimate what lies under the noise."""
    from nodewave.cli import estimating

    return estimating.denoise(session, method, sigma, signal, scheduler)


@_command("us-temperature --signal 2025-03-15 --baseline 2025-03-14")
def detect(
    session: "Session",
    signal: Annotated[
        str | None, option(value="NAME", says="The signal to test, if there are several.")
    ] = None,
    baseline: Annotated[str | None, option(value="NAME", says="Test the change since it.")] = None,
    method: Annotated[str, _method("scan or pursuit")] = "auto",
    alpha: Annotated[float, option(value="A", says="The chance of a false alarm (0.05).")] = 0.05,
    sigma: Sigma = None,
    history: History = None,
    no_history: NoHistory = False,
) -> "Answer":
    """Test whether a region rose or fell, and say which."""
    from nodewave.cli import monitoring

    return monitoring.detect(session, signal, baseline, method, alpha, sigma, history, no_history)


@_command("us-temperature -o report.html")
def report(session: "Session") -> "Answer":
    """Answer it all on one page, by default report.html."""
    from nodewave.cli import describing

    return describing.report(session)
