"""What a restored object is asked. The questions use the public interface alone."""

import re
import zipfile

import numpy as np
import pandas as pd
from released_answers import answers as first_answers

import nodewave as nw

RESULTS = {
    "Approximation": ("signal", "error"),
    "Detection": ("significant", "p_value", "null"),
    "Estimate": ("signal", "observed", "std", "validation_error", "sigma", "circular"),
    "Faults": ("flags", "expected", "score"),
    "Segmentation": ("pieces", "signal", "error", "explained", "sigma", "n_pieces"),
}


def document(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("nodewave.json").decode()


def parts_in(path):
    """The tags in a file of format 2 or later."""
    return set(re.findall(r'"part": ?"(\w+)"', document(path)))


def read_answers(data):
    labels = {"nodes": data.signals.index, "times": data.signals.columns, "unit": [data.unit]}
    found = {name: np.array(list(map(str, each))) for name, each in labels.items()}
    return found | {"values": data.signals.to_numpy(), "places": data.graph.coords}


def result_answers(result):
    found = {name: getattr(result, name) for name in RESULTS[type(result).__name__]}
    if isinstance(result, nw.Approximation):
        found["coefficients"] = result.coefficients.toarray()
    if isinstance(result, nw.Detection):
        found["nodes"] = [str(list(region.nodes)) for region in result.regions]
        found["sizes"] = [
            [r.change, r.score, r.p_value, r.relative_risk or 0] for r in result.regions
        ]
    if isinstance(result, nw.Faults):
        found["episodes"] = result.episodes.to_csv()
    if isinstance(result, nw.Estimate):
        found["bounds"] = repr(result.bounds)
        found["errors"] = result.summary()["error"].dropna()
        found["interval"] = None if result.std is None else result.interval(0.9)
    arrays = {name: np.asarray(value) for name, value in found.items() if value is not None}
    return {name: a.astype(str) if a.dtype == object else a for name, a in arrays.items()}


def alarm_answers(alarms, prefix=""):
    return {
        prefix + "alarms": np.array([f"{a.time} {a.since} {sorted(a.nodes)}" for a in alarms]),
        prefix + "sizes": np.array([[a.change, a.p_value] for a in alarms]),
    }


def answers(kept):
    """A dict of arrays. A fitted method or a monitor is kept in a dict, beside its input."""
    if isinstance(kept, nw.Pyramid):
        parts = kept.analyze(np.sin(np.arange(kept.graphs[0].n_nodes)))
        return {"parts": np.concatenate(parts)}
    if type(kept).__name__ in RESULTS:
        return result_answers(kept)
    if not isinstance(kept, dict):
        found = first_answers(kept)
        if isinstance(kept, nw.Graph):
            found["kinds of label"] = np.array([type(label).__name__ for label in kept.labels])
        return found
    if "monitor" in kept:
        before = alarm_answers(kept["monitor"].ongoing, "ongoing ") if "ongoing" in kept else {}
        return before | alarm_answers(kept["monitor"].update(kept["signals"]))
    graph = kept["graph"]
    if "samplers" in kept:
        return {"nodes": np.array([nw.sample(graph, 6, method=m) for m in kept["samplers"]])}
    if "detectors" in kept:
        tests = [nw.detect(graph, kept["signals"], sigma=1, method=m) for m in kept["detectors"]]
        return {"nodes": np.array([str(list(test.regions[0].nodes)) for test in tests])}
    task = getattr(nw, kept["task"])
    estimate = task(graph, kept["signals"], method=kept["method"], **kept.get("options", {}))
    found = {"signal": estimate.signal}
    if estimate.std is not None:
        found["lower"], found["upper"] = estimate.interval()
    return {name: pd.DataFrame(value).to_numpy() for name, value in found.items()}
