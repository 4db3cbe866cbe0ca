"""The tasks on more signals than fit in memory: a dask array in, and a lazy one out.

Signals are shaped (N, S) or (N,), in the graph's order, and chunked in any way. They are computed
by the active Dask client, or without one by Dask's threads. It needs the `dask` extra.
"""

from nodewave.distributed.tasks import analyze, approximate, denoise, recover

__all__ = ["analyze", "approximate", "denoise", "recover"]
