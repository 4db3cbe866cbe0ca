"""Six sampling strategies by four recovery strategies, on temperature and wind."""

import numpy as np
import pandas as pd

import nodewave as nw
from experiments.common import Lab, curves, measured_at, panels, progress, show, temperature, wind

SAMPLERS = {
    "Opt(G)": nw.sampling.Greedy(),
    "Opt(D)": nw.sampling.DualSet(),
    "Opt(C)": nw.sampling.Convex(),
    **{f"Eff({order})": nw.sampling.SpectralProxy(order) for order in (1, 2, 3)},
}
RECOVERIES = {
    "PLS": nw.recovery.LeastSquares(),
    "HF": nw.recovery.Harmonic(),
    "TVM": nw.recovery.ShiftVariation(),
    "LVM(1)": nw.recovery.LaplacianVariation(1),
}


def run(lab: Lab) -> None:
    compare_strategies(lab, "temperature", *temperature(), counts=range(10, 70, 10))
    compare_strategies(lab, "wind", *wind(), counts=range(30, 210, 30))


def compare_strategies(
    lab: Lab, name: str, graph: nw.Graph, signals: np.ndarray, counts: range
) -> None:
    rows = []
    for count, sampler in progress([(c, s) for c in counts for s in SAMPLERS], f"Sampling {name}"):
        samples = measured_at(graph, signals, nw.sample(graph, count, method=SAMPLERS[sampler]))
        for recovery, method in RECOVERIES.items():
            estimate = nw.recover(graph, samples, method=method).signal
            rows.append((recovery, sampler, count, nw.measures.nmse(estimate, signals).mean()))
    errors = pd.DataFrame(rows, columns=["recovery", "sampler", "count", "error"]).pivot_table(
        "error", ["recovery", "sampler"], "count", sort=False
    )
    typical = np.exp(np.log(errors).mean(axis=1)).unstack("recovery", sort=False)
    show(f"Normalized MSE of {name}: geometric mean over {list(counts)} samples", typical)

    figure, axes = panels(2, 2)
    for recovery, ax in zip(RECOVERIES, axes.flat, strict=True):
        curves(errors.loc[recovery], ax, title=recovery, xlabel="Samples", ylabel="Normalized MSE")
    lab.save(figure, f"3-sampling-{name}")
