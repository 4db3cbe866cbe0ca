"""The values that were not measured, and how far to trust them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nodewave.detection.faults.result import runs
from nodewave.panel.quantity import Quantity
from nodewave.plot import style
from nodewave.plot.canvas import Canvas
from nodewave.recovery.estimate import Estimate
from nodewave.report import charts
from nodewave.report.section import Section, Table, unanswered
from nodewave.report.study import Study, color_scale, root_mean_square, titled
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.workflows.estimates import about_the_range, default_covariates, kept_covariates
from nodewave.workflows.names import called
from nodewave.workflows.wording import against, counted, joined, number, the

# The fit takes about a minute at this size.
MOST_FILLED_VALUES = 1_000_000
# With nothing to fill, the fit only shows what a gap would cost, and gets less time.
_MOST_VALUES_WITHOUT_GAPS = 100_000
# With fewer hidden values, the error is uncertain by more than a tenth of itself.
_ENOUGH_HIDDEN, _LEAST_HIDDEN = 50, 3
_LONGEST_SHOWN_GAP = 72


def fill_gaps(study: Study) -> Section:
    """Fill the gaps, and show the test on hidden values that `recover` makes of itself."""
    names = study.subset(MOST_FILLED_VALUES)
    has_gaps = bool(study.table[names].isna().any(axis=None))
    signals = study.table[names] if has_gaps else _middle_stretch(study.table[names])
    estimate = study.estimate(signals)
    tests = _hidden_values(estimate, signals)
    if len(tests) >= _LEAST_HIDDEN:
        quality, text = _judged(study, tests, signals)
    elif has_gaps:
        quality, text = "an unknown error", "There are too few values to hide any for a test."
    else:
        return unanswered("Nothing is missing, and there are too few values for a test.")

    lead = "A missing" if study.table.isna().any(axis=None) else "Nothing is missing. A lost"
    section = Section(f"{lead} value could be estimated with {quality}.", [text])
    if has_gaps:
        _describe_filling(study, section, estimate, quality)
    if len(tests) >= _LEAST_HIDDEN:
        labels = study.labeled("Measured"), study.labeled("Estimated")
        section.draw(
            "The test",
            "Estimates of the hidden values. On the line they would be exact.",
            lambda ax: charts.estimates(ax, tests, labels),
        )
    section.tables.append(_model_table(study, estimate))
    section.commands = [
        study.command("recover", *study.angle_options, "-o", "filled.csv", signals=names)
    ]
    section.cautions = [*study.warnings, *study.shortened(names)]
    if signals.shape[1] < len(names):
        first, last = signals.columns[[0, -1]]
        section.cautions.append(f"The test used only the signals from {first} to {last}.")
    return section


def _middle_stretch(signals: pd.DataFrame) -> pd.DataFrame:
    count = max(_MOST_VALUES_WITHOUT_GAPS // len(signals), 1)
    first = max(signals.shape[1] - count, 0) // 2
    return signals.iloc[:, first : first + count]


def _hidden_values(estimate: Estimate, signals: pd.DataFrame) -> pd.DataFrame:
    """A row for each value that was hidden: its truth, its estimate and a plain guess."""
    held = estimate._held_out
    if held is None:
        return pd.DataFrame()
    plain = _plain_guesses(signals.to_numpy(), held.rows, held.columns)
    return pd.DataFrame({"truth": held.truth, "estimate": held.estimate, "plain": plain}).dropna()


def _plain_guesses(values: Floats, rows: Ints, columns: Ints) -> Floats:
    """What one would fill in without a network: the signal's mean and the node's usual offset."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    if 2 * len(rows) > counts.sum():  # They were hidden in turns, and cannot all be hidden here.
        others = np.nansum(values, axis=0)[columns] - values[rows, columns]
        return others / np.where(counts > 1, counts - 1, np.nan)[columns]
    seen = values.copy()
    seen[rows, columns] = np.nan
    table = pd.DataFrame(seen)
    levels = table.mean().interpolate(limit_direction="both").to_numpy()
    offsets = pd.DataFrame(seen - levels).mean(axis=1).fillna(0).to_numpy()
    return levels[columns] + offsets[rows]


def _model_table(study: Study, estimate: Estimate) -> Table:
    rows = [
        (each.part, each.parameters, "" if np.isnan(each.error) else number(each.error))
        for each in estimate.summary().itertuples()
    ]
    header = "Part", "What was fitted", study.labeled("Error up to here")
    return Table("The parts of the model", header, rows, n_text_columns=2)


def _judged(study: Study, tests: pd.DataFrame, signals: pd.DataFrame) -> tuple[str, str]:
    """The error in a few words, and the paragraph on how it was found."""
    quantity = Quantity(turn=study.circular)
    error, plain = (
        root_mean_square(quantity.difference(tests[name], tests["truth"]))
        for name in ("estimate", "plain")
    )
    quality = f"an error of about {study.amount(error)}"
    text = (
        f"For a test, {len(tests):,} measured values were hidden and then estimated. The "
        "error is the root mean square on those."
    )
    if not study.circular:
        quality += f", {against(error, plain, 'with a plain average')}"
        text += (
            " The plain average is the mean of the signal"
            f"{', plus the usual offset of the node' * (signals.shape[1] > 1)}. "
            f"It is off by {study.amount(plain)}."
        )
    if len(tests) < _ENOUGH_HIDDEN:
        text += " So few values give only a rough figure."
    return quality, text


def _describe_filling(study: Study, section: Section, estimate: Estimate, quality: str) -> None:
    gaps = ~estimate.observed
    n_left = int(estimate.signal.isna().sum().sum())
    n_filled = int(gaps.sum().sum()) - n_left
    section.answer = f"{counted(n_filled, 'gap')} can be filled with {quality}."
    sentences = list(about_the_range(estimate))
    if used := kept_covariates(estimate, default_covariates(study.dataset)):
        sentences.append(f"The model uses the column {joined(map(repr, used))}.")
    if n_left:
        sentences.append(f"Another {counted(n_left, 'gap')} cannot be filled from these data.")
    section.paragraphs[0] = " ".join([section.paragraphs[0], *sentences])

    counts = gaps.sum()
    # A tenth is enough gaps to see, and leaves enough values around them.
    shown = (counts[counts > 0] - len(gaps) / 10).abs().idxmin()
    section.draw(
        f"{titled(shown)}, filled in",
        f"{the(counts[shown], 'gap')} of this signal, among the measured values.",
        lambda ax: _filled_map(
            ax, study, estimate.signal[shown].to_numpy(), gaps[shown].to_numpy()
        ),
    )
    if study.steps is not None and gaps.shape == study.table.shape and n_filled:
        _draw_series(study, section, estimate, study.steps)


def _draw_series(study: Study, section: Section, estimate: Estimate, times: pd.Index) -> None:
    """One node around its longest filled gap that is short enough to show whole."""
    filled = (~estimate.observed & estimate.signal.notna()).to_numpy()
    rows, starts, stops = runs(filled)
    # A gap with measured values at both sides shows how the filling joins them.
    is_inner = (starts > 0) & (stops < len(times)) & (stops - starts <= _LONGEST_SHOWN_GAP)
    best = np.argmax(np.where(is_inner, stops - starts, 0))
    row, shown = rows[best], charts.around(starts[best], stops[best] - 1, len(times))
    values, label = estimate.signal.to_numpy()[row, shown], study.labeled("Value")
    ends = None
    if estimate.std is not None:
        ends = np.array([end.to_numpy()[row, shown] for end in estimate.interval()])
    section.draw(
        f"{called(study.dataset, study.graph.labels[[row]])[0]}, filled in",
        "One node around one of the longer gaps.",
        lambda ax: charts.filled_series(ax, times[shown], values, filled[row, shown], ends, label),
    )


def _filled_map(ax: Axes, study: Study, values: Floats, gaps: Mask) -> None:
    canvas = Canvas(study.graph, ax, None)
    scale = {"diverging": False} | (study.angles or color_scale(values))
    dots = canvas.values(values, label=study.dataset.unit or "", **scale)
    filled = gaps & ~np.isnan(values)
    # A few filled nodes are drawn large, so that they can be found among thousands.
    area = max(canvas.dot_area, min(1500 / max(filled.sum(), 1), 35))
    outline = {"edgecolors": style.INK, "linewidths": min(area**0.5 / 5, 1.2)}
    canvas.dots(filled, c=values[filled], cmap=dots.cmap, norm=dots.norm, s=area, **outline)
    canvas.key("filled", markerfacecolor="none", markeredgecolor=style.INK)
