"""The choice of new sites among places, as a choice among the nodes of one larger graph."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.labels import listed
from nodewave.recovery.places import node_coords, place_coords
from nodewave.sampling.base import Request


def bare_graph(places: pd.DataFrame) -> Graph:
    """The places as nodes without edges, which is enough to look up labels and costs."""
    if not places.index.is_unique:
        repeated = places.index[places.index.duplicated()].unique()
        raise InputError(
            f"The index of at repeats {listed(repeated)}, so it cannot name the sites. "
            "Pass at.reset_index(drop=True)."
        )
    return Graph(sparse.csr_array((len(places), len(places))), labels=places.index)


def with_stations(request: Request, stations: Graph, places: pd.DataFrame) -> Request:
    """A request on the places, extended by the stations, which come last and are all required.

    Stations and places alike are joined to their nearest neighbours.
    """
    standing = node_coords(stations, "Choosing among places")
    coords = np.vstack([place_coords(stations, places), standing])
    if stations.geographic:
        graph = Graph.from_latlon(lon=coords[:, 0], lat=coords[:, 1])
    else:
        graph = Graph.from_points(coords)
    return replace(
        request,
        graph=graph,
        n_samples=request.n_samples + len(standing),
        required=np.r_[request.required, len(places) + np.arange(len(standing))],
        free=np.r_[request.free, np.zeros(len(standing), bool)],
        costs=np.r_[request.costs, np.ones(len(standing))],
    )
