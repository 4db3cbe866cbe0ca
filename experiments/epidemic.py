"""The incidence of an SIS epidemic on Minnesota, from local sets and from random samples."""

import numpy as np
import pandas as pd

import nodewave as nw
from experiments.common import Lab, measured_at, panels, paper_trees, progress, show

COUNTS = (100, 1000)
N_DAYS = 50
N_EPIDEMICS = 10
N_TRIALS = 1000
MAPPED_DAY = 20


def run(lab: Lab) -> None:
    graph = nw.load("minnesota").graph
    states = np.hstack([nw.simulate.epidemic(graph, N_DAYS, seed=s) for s in range(N_EPIDEMICS)])
    incidence, trees = states.mean(axis=0), paper_trees(graph)
    figure, axes = panels(2, 3, sharey=True)
    summary, maps = {}, {"true state": states}
    for count, row in zip(progress(COUNTS, "Surveying"), axes, strict=True):
        draws = (nw.sample(graph, count, method="uniform", seed=s) for s in range(N_TRIALS))
        polls = np.array([states[graph.labels.get_indexer(nodes)].mean(axis=0) for nodes in draws])
        for (split, tree), ax in zip(trees.items(), row, strict=True):
            samples = measured_at(
                graph, states, nw.sample(graph, count, method=nw.sampling.Centers(tree))
            )
            recovered = nw.recover(graph, samples, method=nw.recovery.CenterAssign(tree)).signal
            closer = np.abs(recovered.mean(axis=0) - incidence) < np.abs(polls - incidence)
            success = closer.mean(axis=0).reshape(N_EPIDEMICS, N_DAYS)
            summary[count, split] = {
                "success rate": success.mean(),
                "days won": np.mean(success > 0.5),
            }
            ax.plot(range(1, N_DAYS + 1), success.mean(axis=0))
            ax.axhline(0.5, color="gray", linestyle=":")
            ax.set(
                title=f"{split}, {count} samples", xlabel="Day", ylabel="Success rate", ylim=(0, 1)
            )
            if split == "two-means":
                maps[f"from {count} samples"] = recovered
    show(f"Local sets against random sampling, {N_EPIDEMICS} epidemics", pd.DataFrame(summary).T)
    lab.save(figure, "6-success-rates")

    figure, axes = panels(1, 3)
    for (title, values), ax in zip(maps.items(), axes, strict=True):
        nw.plot.signal(graph, values[:, MAPPED_DAY - 1], colorbar=False, ax=ax)
        ax.set_title(f"Day {MAPPED_DAY}, {title}")
    lab.save(figure, "6-recovered-maps")
