"""`nodewave interpolate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.places import At, Grid, Within, check_places, places
from nodewave.cli.task_options import Covariates, Quantities, Signals
from nodewave.cli.totals import Totals
from nodewave.errors import InputError
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset
    from nodewave.recovery.estimate import Estimate

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_POINTS = (".geojson", ".gpkg")
_SHOWN_ROWS = 10
# Tables and features are written from a Python object for each cell.
_BYTES_PER_CELL = 150


@command(
    "us-temperature-2023 --signal 2023-02-22 --grid 300 -o map.png",
    order=40,
    writes="a table, .geojson, .gpkg, .nc, or a map as .png, .svg or .pdf",
)
def interpolate(
    session: Session,
    quantities: Quantities,
    totals: Totals,
    at: At = None,
    grid: Grid = None,
    within: Within = None,
    signal: Signals = None,
    covariate: Covariates = None,
) -> Answer:
    """Estimate the values between the nodes, at any places or on a grid.

    -o writes a table, .geojson, .gpkg or .nc, or a picture as .png, .pdf or .svg.
    """
    from nodewave.files.spatial.fields import field_table, write_field_netcdf, write_field_points
    from nodewave.runtime.memory import require_memory
    from nodewave.workflows.estimates import about_the_range, with_whole_bounds

    check_places(at, grid, within)
    if at is None and grid is None:
        raise InputError("Say where to estimate: --at FILE with the places, or --grid 200.")
    output, quantity = session.options.output, quantities.arguments() | {"point": totals.point}
    suffix = _checked_suffix(session, output, at, within)
    totals.check(session)
    if totals.limits and suffix in _PICTURES:
        raise InputError("A picture shows the estimate. Write chances as a table, points or .nc.")
    dataset = session.load(one_variable=suffix in _PICTURES)
    signals = session.signals(dataset, signal)
    if suffix in _PICTURES and signals.shape[1] > 1:
        signals = signals.dropna(axis=1, how="all").iloc[:, -1:]
        session.note(f"A picture shows one signal: {signals.columns[0]!r}. Choose with --signal.")
    table, covariates = places(session, dataset, at, grid, within, covariate)
    if suffix not in ("", ".nc", *_PICTURES) or session.options.json:
        what = f"A table of {signals.shape[1]:,} signals at {len(table):,} places"
        size = 4 * signals.shape[1] * len(table) * _BYTES_PER_CELL
        require_memory(size, what, "Choose signals with --signal, or write NetCDF (.nc).")
    groups = totals.groups(table)
    seed, quantity = session.seed, with_whole_bounds(dataset, signals, quantity)
    estimate = nw.interpolate(
        dataset.graph, signals, table, covariates=covariates, seed=seed, **quantity
    )
    if totals.aggregate:
        return totals.answer(session, dataset, estimate, groups)
    chances = estimate.probability(**totals.limits) if totals.limits else None
    results = field_table(table, estimate, chances)
    if output is not None and suffix in (".nc", *_PICTURES, *_POINTS):
        with stage(f"Writing {output.name}"):
            if suffix == ".nc":
                write_field_netcdf(dataset, table, estimate, chances, output)
            elif suffix in _POINTS:
                write_field_points(dataset, results, output)
            else:
                _draw(dataset, signals, table, estimate, output)
        session.written.append(output)

    facts = {"method": repr(estimate.method), "n_places": len(table)}
    facts |= {"n_signals": signals.shape[1], "validation_error": estimate.validation_error}
    if suffix == ".json" or (output is None and session.options.json):
        facts["places"] = results.to_dict("records")
    words, count = session.words, signals.columns.unique(-1).size
    sentences = [f"Estimated {words.steps(count)} at {counted(len(table), 'place')}."]
    for part, _, error, _ in estimate.summary().dropna(subset="error").itertuples(index=False):
        of = "" if estimate.validation_error is not None else f" of {part}"
        size = (words.of_variable(dataset, part) if of else words).amount(error)
        sentences.append(f"At {words.nodes()} that were held out, the RMS error{of} is {size}.")
    sentences += about_the_range(estimate)
    if output is None:
        sentences.append("Add -o FILE to write all of it, or a picture.")
    first = results.iloc[:, : results.shape[1] - (4 + bool(totals.limits)) * (signals.shape[1] - 1)]
    return Answer(facts, sentences, None if suffix in _PICTURES else first, _SHOWN_ROWS, results)


def _checked_suffix(session: Session, output: Path | None, *inputs: Path | None) -> str:
    from nodewave.files.spatial import is_spatial_output

    if output is None:
        return ""
    suffix = output.suffix.lower()
    if suffix in _PICTURES:
        session.check_target(output, *inputs)
    elif is_spatial_output(output) and suffix not in (".nc", *_POINTS):
        raise InputError(f"Cannot write places as {output.name}. Use .csv, .geojson, .nc or .png.")
    else:
        session.check_output(output, *inputs)
    return suffix


def _draw(
    dataset: Dataset, signals: pd.DataFrame, at: pd.DataFrame, estimate: Estimate, path: Path
) -> None:
    from matplotlib.figure import Figure

    from nodewave.files.atomic import replacing
    from nodewave.plot.fields import figure_size
    from nodewave.workflows.names import Words

    figure = Figure(figsize=figure_size(dataset.graph), dpi=160, layout="compressed")
    words, name = Words.of(dataset), str(signals.columns[0])
    is_named = words.variable and dataset.signals.shape[1] > 1
    label = words.labeled(f"{words.variable} {words.at(name)}" if is_named else name)
    axes = figure.subplots(1, 2)
    nw.plot.field(dataset.graph, at, estimate, measured=signals, label=label, ax=axes)
    with replacing(path) as temporary:
        figure.savefig(temporary, bbox_inches="tight")
