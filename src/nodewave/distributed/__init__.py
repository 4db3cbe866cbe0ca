"""The tasks on more signals than fit in memory: a dask array in, and a lazy one out.

Signals are shaped (N, S) or (N,), in the graph's order, and chunked in any way. A DataArray that
holds a dask array is joined by label, and comes back as one. They are computed by the active Dask
client, or without one by Dask's threads. It needs the `dask` extra.
"""

from nodewave.distributed.estimates import denoise, interpolate, recover
from nodewave.distributed.faults import check
from nodewave.distributed.forecasting import forecast
from nodewave.distributed.representation import analyze, approximate

__all__ = ["analyze", "approximate", "check", "denoise", "forecast", "interpolate", "recover"]
