"""What kind of signal it is, and how few numbers describe it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from nodewave import plot
from nodewave.approximation import approximate
from nodewave.approximation.catalog import LEARNED, build_dictionary
from nodewave.dictionaries.base import Dictionary
from nodewave.report.section import Section, Table
from nodewave.report.study import Study, root_mean_square
from nodewave.runtime.arrays import evenly
from nodewave.workflows.comparing import MOST_VALUES, Comparison
from nodewave.workflows.wording import LEVEL, counted, joined, number, percent

# The large dictionaries take most of the report's time, in proportion to the values judged.
_MOST_JUDGED, _MOST_JUDGED_IF_FOLDED = 48, 12
_BUDGETS = (5, 10, 20, 50)
# The shuffled errors differ little between signals, so a few tell their level.
_MOST_SHUFFLED = 12
# A normalized error below this is round-off.
_EXACT = 1e-12
# Structure must cut the error that shuffled values leave at least to this share.
_STRUCTURED = 0.85

# From the plainest description to the most flexible. Among level errors the plainest is named.
_KINDS = {
    "fourier-laplacian": "smooth",
    "fourier-transition": "smooth",
    "polynomial": "smooth",
    "wavelet": "piecewise constant",
    "piecewise-constant": "piecewise constant",
    "fourier-adjacency": "concentrated around well-connected nodes",
    "fourier-magnetic": "a wave along the edges",
    "spectral-wavelet": "smooth with local detail",
    "windowed-fourier": "smooth with local detail",
    "piecewise-polynomial": "piecewise smooth",
    "piecewise-bandlimited": "piecewise smooth",
    LEARNED: "a mix of recurring patterns",
}


def represent(study: Study) -> Section | None:
    """Compare the dictionaries, and show what the best one makes of a signal."""
    if study.circular or not study.varying:
        return None
    most = _MOST_JUDGED_IF_FOLDED if study.is_monitored else _MOST_JUDGED
    most = int(np.clip(MOST_VALUES // study.graph.n_nodes, 1, most))
    comparison = Comparison(study.dataset, study.seed, note=lambda sentence: None)
    filled, _ = comparison.filled(comparison.subset(study.table, most))
    signals = filled.iloc[:, evenly(np.arange(filled.shape[1]), most)]
    budgets = _budgets(study.graph.n_nodes)
    table = comparison.errors(filled, most, n_terms=budgets)
    n_terms = _headline_budget(table)
    best = _plainest_of_the_best(table[n_terms])
    dictionary = build_dictionary(best, study.graph, filled.to_numpy(), n_terms, study.seed)

    section = _verdict(study, signals, dictionary, best, n_terms, table[n_terms])
    terms: tuple[str, ...] = () if budgets == _BUDGETS else ("--terms", ",".join(map(str, budgets)))
    if signals.shape != filled.shape:
        terms += "--max-signals", str(most)
    section.commands = [
        study.command("compare", *terms),
        study.command("approximate", "--dictionary", best, "--terms", n_terms),
    ]
    if not study.is_monitored:
        shown = study.example if study.example in filled else filled.columns[filled.shape[1] // 2]
        _draw(study, section, filled[shown], dictionary, n_terms)
        section.draw(
            "Error against the number of terms",
            "Lower is better. A large dictionary has more shapes to choose from than a basis, so "
            "each of its terms takes more space to store.",
            lambda ax: plot.error_curves(table, ax=ax),
        )
    rows = [[str(name), *map(number, row)] for name, row in table.sort_values(n_terms).iterrows()]
    header = ["Dictionary", *(counted(budget, "term") for budget in budgets)]
    section.tables.append(Table("The normalized error of each dictionary", header, rows))
    section.cautions = _left_out(table.attrs["left_out"])
    return section


def _budgets(n_nodes: int) -> tuple[int, ...]:
    """As many terms as nodes fit anything, so a small graph gets small budgets."""
    if n_nodes >= 2 * max(_BUDGETS):
        return _BUDGETS
    return tuple(k for k in (1, 2, 3, *_BUDGETS) if k <= max(n_nodes // 2, 1))[-4:]


def _headline_budget(table: pd.DataFrame) -> int:
    """The second-largest number of terms, or a smaller one at which the fit is exact already."""
    budgets = table.columns[: max(table.shape[1] - 1, 1)]
    return int(next((k for k in budgets if table[k].min() <= _EXACT), budgets[-1]))


def _level_with_the_best(errors: pd.Series) -> pd.Index:
    return errors.index[errors <= (1 + LEVEL) * errors.min() + _EXACT]


def _plainest_of_the_best(errors: pd.Series) -> str:
    level = _level_with_the_best(errors)
    kind = next(kind for name, kind in _KINDS.items() if name in level)
    return str(errors[[name for name in level if _KINDS[name] == kind]].idxmin())


def _verdict(
    study: Study,
    signals: pd.DataFrame,
    dictionary: Dictionary,
    name: str,
    k: int,
    errors: pd.Series,
) -> Section:
    values, error = signals.to_numpy(), errors[name]
    energies = (values**2).mean(axis=0)
    flat = (values.var(axis=0) / np.where(energies > 0, energies, 1)).mean()
    some = values[:, evenly(np.arange(values.shape[1]), _MOST_SHUFFLED)]
    shuffled = np.random.default_rng(study.seed).permutation(some)
    real, chance = (approximate(dictionary, x, n_terms=k).error.mean() for x in (some, shuffled))

    words = study.words
    share = percent(1 - error / flat) if error < flat else "none"
    fit = (
        f"{counted(k, 'simple shape')} capture{'s' * (k == 1)} {share} of the variation between "
        f"the {words.nodes(study.graph.n_nodes)}"
    )
    if real < _STRUCTURED * chance:
        answer = f"The values are best described as {_KINDS[name]}: {fit}."
    else:
        answer = f"The network matters little here: {fit}, but shuffled values fit nearly as well."
    check = f"left an error of {number(chance)}"
    if real > _EXACT:
        check = f"made the error {number(chance / real)} times as large"
    text = (
        "Several families of shapes, called dictionaries, were tried. A term is one shape with its "
        f'weight. With {counted(k, "term")} of the dictionary "{name}", the '
        f"normalized mean squared error is {number(error) if error > _EXACT else 0}, against "
        f"{number(flat)} for the mean alone. Any values can be fitted to some degree. So, as a "
        f"check, the values were shuffled over the {words.nodes()}, which {check}."
    )
    return Section(answer, [" ".join([text, *_caveats(study, signals, name, errors)])])


def _caveats(study: Study, signals: pd.DataFrame, name: str, errors: pd.Series) -> Iterator[str]:
    if len(rivals := _level_with_the_best(errors).drop(name)):
        yield f"About as good: {joined(rivals)}."
    if signals.shape[1] < study.table.shape[1]:
        yield f"The errors are means over {study.words.steps(signals.shape[1])}, evenly spaced."
    if name == LEARNED:
        yield f"The shapes were learned from other {study.words.steps()} than they were scored on."
    if share := study.table[signals.columns].isna().to_numpy().mean():
        flattery = ", and filled values are easier to fit than measured ones" * int(share > LEVEL)
        yield f"Gaps ({percent(share)} of the values) were filled first{flattery}."


def _draw(
    study: Study, section: Section, signal: pd.Series, dictionary: Dictionary, k: int
) -> None:
    fitted = approximate(dictionary, signal, n_terms=k).signal.apply(np.real)
    section.draw(
        f"{study.title(str(signal.name))}, from {counted(k, 'shape')}",
        f"It is off by {study.words.amount(root_mean_square(fitted - signal))} (root mean square).",
        lambda ax: study.paint(ax, fitted, like=signal),
    )


def _left_out(reasons: dict[str, str]) -> list[str]:
    by_reason = defaultdict(list)
    for name, reason in reasons.items():
        if name != LEARNED:  # Nobody misses it for a single signal.
            by_reason[reason].append(name)
    return [f"Not compared: {joined(names)}. " + reason for reason, names in by_reason.items()]
