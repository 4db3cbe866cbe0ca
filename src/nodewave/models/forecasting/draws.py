"""How the errors of a forecast go together, over nodes, leads and variables.

The model is run from many earlier origins, and each gives a whole table of errors. A sum of those
tables with normal weights has their covariance, whatever its structure, and no matrix is stored.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nodewave.models.forecasting.inputs import Inputs
from nodewave.models.forecasting.model import ForecastModel
from nodewave.models.forecasting.trailing import Cases, otherwise
from nodewave.models.marginals import Sampler
from nodewave.runtime.arrays import Floats, Ints, evenly

# 200 tables give the spread of a total within 5%, and 40 within 11%.
_MOST_ORIGINS, _FEWEST_ORIGINS, _MOST_CASES = 200, 40, 10**6
# With fewer tables than this, the rest are taken to be random walks that all nodes share in part.
_ENOUGH_TABLES, _SHARED = 8, 0.5
# One wild error must not decide how its node goes with the others.
_LARGEST_SCORE = 4


def error_sampler(
    model: ForecastModel, inputs: Inputs, tables: Sequence[Floats], leads: Ints
) -> Sampler:
    """For (N, variables × leads) tables. `tables` has the (N, T) readings of each variable."""
    n_nodes, n_steps = tables[0].shape
    count = np.clip(_MOST_CASES // (n_nodes * len(leads)), _FEWEST_ORIGINS, _MOST_ORIGINS)
    origins = evenly(np.arange(n_steps // 4, n_steps - leads.max()), count)
    cases, scores = Cases.grid(np.arange(n_nodes), origins, leads), []
    for target, table in zip(model.targets, tables, strict=True):
        center, std = model.predict(inputs, target, cases)
        errors = target.quantity.difference(table[cases.nodes, cases.targets], center)
        found = otherwise(errors / (std + 1e-300), 0).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        scores.append(found.reshape(n_nodes, len(origins), len(leads)))
    past = np.concatenate(scores, axis=2).transpose(0, 2, 1).astype(np.float32, order="C")
    lacking = np.maximum(_ENOUGH_TABLES - np.count_nonzero(past, axis=2), 0)
    norms = np.sqrt(np.einsum("nsm,nsm->ns", past, past) + lacking)

    def draw(rng: np.random.Generator) -> Floats:
        shocks = rng.standard_normal((n_nodes + 1, len(tables), len(leads)))
        shocks = np.sqrt(_SHARED) * shocks[0] + np.sqrt(1 - _SHARED) * shocks[1:]
        walks = shocks.cumsum(axis=2) / np.sqrt(np.arange(1, len(leads) + 1))
        like_the_past = past @ rng.standard_normal(len(origins), np.float32)
        return (like_the_past + np.sqrt(lacking) * walks.reshape(n_nodes, -1)) / norms

    return draw
