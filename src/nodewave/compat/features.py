"""The features that the trees of 0.2.0 knew by their positions."""


def feature_names(two_processes: bool, has_cycle: bool, n_neighbors: int) -> tuple[str, ...]:
    """Today's names for them, in that order."""
    nearest = range(1, min(n_neighbors, 2) + 1)
    return (
        *("estimate", "spread", "above median", "low quantile", "high quantile"),
        *("steps to nearer end", "gap length", "earlier end", "later end", "difference of ends"),
        *("lower end", "higher end", "sum of ends", "nearer end", "curvature"),
        *("second earlier", "second later", "median of four"),
        *("median beyond ends", "highest beyond ends", "lowest beyond ends"),
        *("autoregression", "kinds of cycles")[: 1 + two_processes],
        *("neighbours", "straight lines", "mean", "mean of 9 steps", "mean of 49 steps"),
        *("short roughness", "long roughness", "share measured", "network mean"),
        *(f"neighbour {k}" for k in nearest),
        *(f"bend of neighbour {k}" for k in nearest),
        *("neighbour 1 measured", "neighbours measured", "mean bend"),
        *("lowest neighbour", "highest neighbour", "median neighbour", "anomaly of neighbours"),
        *("phase", "lowest of other cycles", "middle of other cycles", "highest of other cycles")
        * has_cycle,
    )
