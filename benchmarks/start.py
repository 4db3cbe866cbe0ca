"""From a new interpreter to the first answer, with and without compiled kernels in the cache."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import Row, timed

FIRST_ANSWER = """
import nodewave as nw
graph = nw.load("minnesota").graph
nw.approximate(nw.PiecewiseConstantDictionary(nw.LocalSetTree(graph)), graph.degrees, n_terms=20)
"""


def bench_start(data):
    with tempfile.TemporaryDirectory() as cache:

        def seconds(program):
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-c", program]
            return timed(lambda: subprocess.run(command, env=environment, check=True), 1)[0]

        yield Row("Python with `import nodewave`", seconds("import nodewave"), "s")
        yield Row("Load, tree and pursuit, first run", seconds(FIRST_ANSWER), "s")
        yield Row("Load, tree and pursuit, later runs", seconds(FIRST_ANSWER), "s")
