import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support import two_repeats

from nodewave.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def facts(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def nodewave(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return Run(stop.value.code, *capsys.readouterr())

    with two_repeats():
        yield run


@pytest.fixture
def stations(tmp_path):
    """Write t.csv: 30 stations over 25 days, with three gaps and a jump on the last day."""
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 30))
    values = np.outer(x, rng.normal(size=25)) + 0.05 * rng.normal(size=(30, 25))
    values[y > 0.7, -1] += 5
    values[[0, 1, 2], [0, 1, 2]] = np.nan
    days = pd.date_range("2025-01-01", periods=25).strftime("%Y-%m-%d")
    table = pd.DataFrame({"id": [f"s{k}" for k in range(30)], "x": x, "y": y, "price": 1 + x})
    table = table.join(pd.DataFrame(values, columns=days)).round(4)
    table.to_csv(tmp_path / "t.csv", index=False)
    return table.set_index("id")
