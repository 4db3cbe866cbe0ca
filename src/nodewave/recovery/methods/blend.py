"""A weighted sum of filters, which is the "auto" of `denoise`."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Real

import numpy as np

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.models.summary import Part
from nodewave.recovery.base import Method, NoisyProblem, Problem
from nodewave.recovery.denoising.nested import nested
from nodewave.recovery.denoising.patches import in_patches
from nodewave.recovery.denoising.setting import Setting
from nodewave.recovery.denoising.shared_patterns import shared_search
from nodewave.recovery.denoising.sure import Sure, Trial
from nodewave.recovery.methods.harmonic import Harmonic
from nodewave.recovery.methods.threshold import Threshold
from nodewave.recovery.methods.trend_filter import TrendFilter
from nodewave.runtime.arrays import Floats, first_largest
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import thread_map

# Weights for strengths μ, 2μ and 4μ. Those of Tikhonov's filter give the response
# (1 + 7μλ)/((1 + μλ)(1 + 2μλ)(1 + 4μλ)), which starts flat and then falls as λ⁻².
_SHARPENED = (-2.0, 5.0, -2.0)
# The trend filter lowers each jump in proportion to μ, and these cancel that.
_DEBIASED = (2.0, -1.0)
# Finer shares would follow the noise of the risk estimate.
_SHARES = 4


@dataclass(frozen=True, repr=False)
class Blend(Method):
    """A weighted sum of the estimates of other methods.

    Without terms it is what `denoise` does by default. Four filters are tuned by an estimate of
    their risk: `Harmonic`, combined at three strengths into a sharper low-pass; `TrendFilter`,
    alone and combined at two so that jumps keep their height; and `Threshold`, up to 50,000 nodes.
    With a few dozen signals or more, a fifth keeps the patterns that they share. The same estimate
    then divides the weight among them, in quarters. A sum of filters tuned in this way goes back to
    Blu and Luisier (2007). It costs about 25 single filters.

    One that `denoise` returned also keeps the noise level, the bounds and the turn that it used.

    Args:
        terms: Pairs of a weight and a method. The weights sum to 1, and may be negative.

    Examples:
        >>> import nodewave as nw
        >>> pair = nw.Graph.from_edges([(0, 1)])
        >>> debiased = Blend([(2, TrendFilter(mu=1)), (-1, TrendFilter(mu=2))])
        >>> nw.denoise(pair, [0, 8], method=debiased).signal
        array([0., 8.])
    """

    terms: Sequence[tuple[float, Method]] | None = None
    _setting: Setting | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        if self.terms is None:
            return
        if not (isinstance(self.terms, Sequence) and all(map(_is_term, self.terms))):
            raise InputError(
                "terms must be pairs of a weight and a method, such as "
                "[(0.5, Harmonic(1)), (0.5, TrendFilter(1))]."
            )
        if not math.isclose(total := sum(weight for weight, _ in self.terms), 1):
            raise InputError(f"The weights of terms sum to {total:g}. Scale them to sum to 1.")
        object.__setattr__(self, "terms", tuple((float(w), method) for w, method in self.terms))

    def __repr__(self) -> str:
        terms = " + ".join(f"{weight:.3g} × {method!r}" for weight, method in self.terms or ())
        return f"Blend({_short(terms).replace('+ -', '− ')})"

    def _settle(self, problem: Problem) -> Method:
        if self.terms is not None:
            return replace(self, terms=[(w, method._settle(problem)) for w, method in self.terms])
        return self._tune(NoisyProblem(problem.graph, problem.values, seed=problem.seed))

    def _tune(self, problem: NoisyProblem) -> Blend:
        if self.terms is not None:
            return replace(self, terms=[(w, method._tune(problem)) for w, method in self.terms])
        if problem.graph.n_edges == 0 or (sure := Sure(in_patches(problem))).noiseless:
            return Blend([(1, TrendFilter(mu=0.0))], _setting=Setting(sigma=0.0))
        best = _best_mix(sure, _tuned_filters(sure, problem))
        weights: dict[Method, float] = defaultdict(float)
        for weight, method in best.terms:
            weights[method] += weight
        terms = [(weight, method) for method, weight in weights.items() if abs(weight) > 1e-9]
        setting = Setting(sigma=problem.noise_levels[-1], share_left=sure.share_left(best))
        return Blend(terms if sure.thorough else nested(terms, sure), _setting=setting)

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        assert self.terms

        def weighted(term: tuple[float, Method]) -> Floats:
            return term[0] * term[1]._estimate(graph, values)

        # Each method spreads many signals over the threads by itself.
        run = thread_map if values.shape[1] == 1 else map
        return sum(run(weighted, self.terms), np.zeros(values.shape))

    def _summary(self) -> list[Part]:
        assert self.terms
        rows = [] if self._setting is None else self._setting.summary()
        for weight, method in self.terms:
            share = "" if weight == 1 else f"{weight:.3g} × "
            rows += [
                row._replace(parameters=share + _short(row.parameters)) for row in method._summary()
            ]
        return rows


def _short(text: str) -> str:
    return re.sub(r"\d+\.\d{5,}(e.\d+)?", lambda number: f"{float(number[0]):.3g}", text)


def _is_term(term: object) -> bool:
    match term:
        case (Real(), Method()):
            return True
    return False


def _tuned_filters(sure: Sure, problem: NoisyProblem) -> list[Trial]:
    whole = sure.graph is problem.graph  # Trees and shared patterns belong to their graph.
    with stage("Choosing a filter", 3) as advance:
        smooth = Harmonic()._search(sure)
        smooth.best()  # One strength at a time finds the neighbourhood with fewer filters.
        trials = [smooth.best(_SHARPENED)]
        advance(1)
        trend = TrendFilter()._search(sure)
        trials += [trend.best(), trend.best(_DEBIASED)]
        advance(1)
        if whole and sure.thorough:
            trials.append(Threshold()._search(sure).best())
        advance(1)
    if whole and (shared := shared_search(sure, problem.values)):
        trials.append(shared.best())
    return trials


def _best_mix(sure: Sure, trials: list[Trial]) -> Trial:
    """Among equals, the one that leans most on the earlier trials."""
    counts = product(range(_SHARES, -1, -1), repeat=len(trials))
    mixes = [[count / _SHARES for count in each] for each in counts if sum(each) == _SHARES]
    risks = np.array([sure.risk(Trial.mix(weights, trials)) for weights in mixes])
    return Trial.mix(mixes[first_largest(-risks)], trials)
