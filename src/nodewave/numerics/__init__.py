"""Kernels, threads, solvers and argument checks. Nothing here knows a `Graph`."""
