"""The values that were not measured, and how far to trust them."""

import numpy as np
import pandas as pd

from nodewave.detection.faults.result import runs
from nodewave.panel.quantity import Quantity
from nodewave.recovery.estimate import Estimate
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study, root_mean_square
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.workflows.estimates import about_the_range, kept_covariates
from nodewave.workflows.wording import against, counted, joined, number

# With fewer hidden values, the error is uncertain by more than a tenth of itself.
_ENOUGH_HIDDEN, _LEAST_HIDDEN = 50, 3
_LONGEST_SHOWN_GAP = 72


def fill_gaps(study: Study) -> Section | None:
    """Fill the gaps, and show the test on hidden values that `recover` makes of itself."""
    survey, words = study.survey, study.words
    gaps = survey.given.isna().to_numpy()
    if not gaps.any() or (estimate := survey.estimate) is None:
        return None
    filled, tests = (
        gaps & estimate.signal.notna().to_numpy(),
        _hidden_values(survey.fitted, survey.recent),
    )
    section = Section(f"{counted(filled.sum(), 'missing value')} can be estimated")
    sentences = _judge(study, section, tests) + list(about_the_range(estimate))
    if estimate.bounds and survey.options["bounds"] == "auto":
        sentences.append("The readings suggest that range, and --bounds sets another.")
    if used := kept_covariates(estimate, survey.options["covariates"]):
        sentences.append(f"The model uses the column {joined(map(repr, used))}.")
    if n_left := gaps.sum() - filled.sum():
        sentences.append(f"These data say nothing about {counted(n_left, 'further gap')}.")
    if n_outside := survey.whole.isna().to_numpy().sum() - gaps.sum():
        sentences.append(f"The {words.steps()} not analyzed have {counted(n_outside, 'more gap')}.")
    section.paragraphs.append(" ".join(sentences))
    if gaps.shape[1] > 1 and (n_unknown := filled.all(axis=1).sum()):
        section.cautions.append(
            f"For {words.nodes(n_unknown)} with no reading at all, the estimates rest on the "
            "neighbours alone, and may be much farther off."
        )
    if filled.any() and study.has_map:
        _draw_map(study, section, estimate, filled)
    if filled.any() and study.times is not None:
        _draw_series(study, section, estimate, filled, study.times)
    if len(tests) >= _LEAST_HIDDEN and len(section.pictures) < 2:
        labels = words.labeled("Measured"), words.labeled("Estimated")
        section.draw(
            "The test",
            "Estimates of the hidden readings. On the line they would be exact.",
            lambda ax: charts.estimates(ax, tests, labels),
        )
    section.tables.append(_model_table(study, estimate))
    section.commands = [study.command("recover", *study.quantity_options, "-o", "filled.csv")]
    return section


def _hidden_values(estimate: Estimate | None, signals: pd.DataFrame) -> pd.DataFrame:
    """A row for each value that was hidden: its truth, its estimate and a plain guess."""
    held = None if estimate is None else estimate._held_out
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
    # The offsets come first, so that a high node's gap does not lower the mean of its signal.
    table = pd.DataFrame(seen)
    offsets = table.mean(axis=1).fillna(np.nanmean(seen)) * (values.shape[1] > 1)
    levels = table.sub(offsets, axis=0).mean().interpolate(limit_direction="both")
    return levels.to_numpy()[columns] + offsets.to_numpy()[rows]


def _model_table(study: Study, estimate: Estimate) -> Table:
    rows = [
        (each.part, each.parameters, "" if np.isnan(each.error) else number(each.error))
        for each in estimate.summary().itertuples()
    ]
    header = "Part", "What was fitted", study.words.labeled("Error up to here")
    return Table(
        "The parts of the model, and their errors in its tests", header, rows, n_text_columns=2
    )


def _judge(study: Study, section: Section, tests: pd.DataFrame) -> list[str]:
    """End the answer with the error, and say how that was found."""
    if len(tests) < _LEAST_HIDDEN or (overall := study.survey.error_of_filling) is None:
        section.answer += ", with an unknown error."
        return ["There are too few readings to hide any for a test."]
    words, quantity = study.words, Quantity(turn=study.circular)
    error, plain = (
        root_mean_square(quantity.difference(tests[name], tests["truth"]))
        for name in ("estimate", "plain")
    )
    section.figures["Error of filling"] = number(overall)
    section.answer += f", with a typical error of {words.amount(overall)}."
    sentences = [
        f"For a test, {len(tests):,} readings were hidden and then estimated. The root mean square "
        f"error on those was {words.amount(error)}."
    ]
    if differs := number(overall) != number(error):
        sentences.append(
            "The typical error is what the model expects over all gaps, also over those that are "
            f"unlike the test, such as {words.near} {words.nodes()} with few readings or none."
        )
    if not study.circular:
        lead = f"In a test it was {words.amount(error)}, which" if differs else "That"
        section.answer += f" {lead} is {against(error, plain, 'with a plain average')}."
        own = f" at that time, plus the usual offset of the {words.node}" * (
            study.table.shape[1] > 1
        )
        sentences.append(
            f"The plain average is the mean of all {words.nodes()}{own}. In the test it was off by "
            f"{words.amount(plain)}."
        )
    return sentences + ["So few readings give only a rough figure."] * (len(tests) < _ENOUGH_HIDDEN)


def _draw_map(study: Study, section: Section, estimate: Estimate, filled: Mask) -> None:
    counts, values = filled.sum(axis=0), estimate.signal.to_numpy()
    # A tenth is enough gaps to see, and leaves enough values around them.
    shown = np.argmin(np.where(counts > 0, abs(counts - len(filled) / 10), np.inf))
    estimated = ~estimate.observed.to_numpy()[:, shown]
    section.draw(
        f"{study.title(study.table.columns[shown])}, filled in",
        "The estimates among the readings.",
        lambda ax: study.paint(ax, values[:, shown], estimated=estimated),
    )


def _draw_series(
    study: Study, section: Section, estimate: Estimate, filled: Mask, times: pd.Index
) -> None:
    """One node around its longest filled gap that is short enough to show whole."""
    rows, starts, stops = runs(filled)
    # A gap with measured values at both sides shows how the filling joins them.
    is_inner = (starts > 0) & (stops < len(times)) & (stops - starts <= _LONGEST_SHOWN_GAP)
    best = np.argmax(np.where(is_inner, stops - starts, 0))
    row, shown = rows[best], charts.around(starts[best], stops[best] - 1, len(times))
    values, observed, *ends = (
        each.to_numpy()[row, shown]
        for each in (estimate.signal, estimate.observed, *estimate.interval())
    )
    words = study.words
    section.draw(
        f"{words.called(study.graph.labels[[row]])[0]}, filled in",
        f"One of the longer gaps, which begins {words.at(study.table.columns[starts[best]])}.",
        lambda ax: charts.filled_series(ax, times[shown], values, ~observed, ends, words.labeled()),
    )
