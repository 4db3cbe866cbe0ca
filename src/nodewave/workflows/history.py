"""When the signals of a table serve as their own history, and how many sites to ask for."""

import numpy as np
import pandas as pd

from nodewave.graph import Graph
from nodewave.panel.variables import in_different_units

# Fewer columns are more likely different quantities than repeats of one.
_FEWEST_FOR_SAMPLING = 10


def history_for_sampling(signals: pd.DataFrame) -> pd.DataFrame | None:
    """The signals, if they are enough repeats of one quantity to show how nodes vary together."""
    n_varying = int((signals.max() > signals.min()).sum())
    return signals if n_varying >= _FEWEST_FOR_SAMPLING and is_one_quantity(signals) else None


def usual_number_of_sites(graph: Graph) -> int:
    """How many sites a page recommends: a quarter of the nodes, but few enough to read on a map."""
    return min(max(graph.n_nodes // 4, 1), 30 if graph.n_nodes < 1000 else 100)


def history_for_detection(
    signals: pd.DataFrame, tested: str, lag: int, alpha: float
) -> pd.DataFrame | None:
    """The other signals, or their changes over `lag` columns, if they are enough to reach `alpha`.

    A change that begins or ends at the tested signal is left out, since it shares its values.
    """
    if not is_one_quantity(signals):
        return None
    past = changes(signals.assign(**{tested: np.nan}), lag)
    return past if 1 / (past.shape[1] + 1) <= alpha else None


def changes(signals: pd.DataFrame, lag: int) -> pd.DataFrame:
    """Each signal less the one `lag` columns before it; with no lag, the signals themselves."""
    return (signals.diff(lag, axis=1) if lag else signals).dropna(axis=1, how="all")


def is_one_quantity(signals: pd.DataFrame) -> bool:
    """Whether the columns repeat one measurement, and are not variables such as zinc and pH."""
    return not in_different_units(signals.to_numpy(), signals.columns)
