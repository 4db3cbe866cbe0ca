"""Seeded fuzzing: a damaged table is read or refused, and nothing else happens.

NODEWAVE_FUZZ_ROUNDS sets how many damaged copies are made of each sample.
"""

import io
import os
import random
import re
import tarfile
import warnings
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.sheets import delimited
from nodewave.files.writing import write_signals

ROUNDS = int(os.environ.get("NODEWAVE_FUZZ_ROUNDS", 15))
CASES = Path(__file__).parent / "cases"
LINE = nw.Graph.from_edges([("a", "b"), ("b", "c")])
WIDE = b'Rain\n\nid;lat;lon;1.1.2025;2.1.2025\na;48,5;2;1,5;<1\n"b";48 30 N;3;;2\nc;49;4;3;n/a\n'
PARTS = b"year,month,day,hour,a,b,c\n2025,1,1,0,1,2,3\n2025,1,1,1,4,,6\n2025,Feb,1,1,4,5,6\n"
ON_ITS_SIDE = b"date a b c\nx 0 1 2\ny 0 0 1\n2025-01-01T10:00Z 1 2 3\n2025-01-02T10:00Z 4 NA 6\n"
LONG = (CASES / "two-instruments.csv").read_bytes()
PIECES = [
    *(bytes([byte]) for byte in b',;\t\n\r"# =-.:0\0\xff\xe8'),
    *(b"", b"NA", b"1e999", b"-1e308", b"9" * 30, b"2025-13-45", b"12:00 IST", b"lat", b"date"),
    *(b"value", b"id", b"EOF", b"Total", b"<1", b"sep=;\n", "²٣".encode(), b"\xef\xbb\xbf"),
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.split(rng.choice([rb"([,;\t \n<>])", rb"(?<=\n)", rb"(?s)(.)"]), data)
        k = rng.randrange(len(parts))
        parts[k:] = rng.choice(
            [
                [rng.choice(PIECES), *parts[k + 1 :]],
                [rng.choice(PIECES), *parts[k + 1 :]],
                [rng.choice(parts), *parts[k:]],
                parts[k + 1 :],
                [],
            ]
        )
        data = b"".join(parts)
    return data


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()[:3072]


def workbook(rng):
    pd.read_csv(io.BytesIO(LONG)).to_excel(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice(["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"])
    return zipped(members | {name: damaged(members[name], rng)})


def text(data):
    return lambda rng: damaged(data, rng)


SAMPLES = {
    "wide": (text(WIDE), {"below_limit": "half"}),
    "parts": (text(PARTS), {"graph": LINE, "increments": True}),
    "side": (text(ON_ITS_SIDE), {"drop_unplaced": True, "repeats": "max"}),
    "long": (text(LONG), {"repeats": "mean"}),
    "classes": (text(LONG), {"categorical": True, "where": {"POC": 1}, "graph": LINE}),
    "filtered": (text((CASES / "parameter-mixed.csv").read_bytes()), {"where": {"unit": "ppm"}}),
    "rdb": (text((CASES / "usgs.rdb").read_bytes()), {}),
    "across": (
        text((CASES / "hours-across.csv").read_bytes()[:900]),
        {"every": "day", "graph": "learn"},
    ),
    "fixed": (text((CASES / "fixed-width-stations.txt").read_bytes()), {}),
    "variables": (text((CASES / "parameter-rows.csv").read_bytes()), {"variables": "all"}),
    "order": (text(b"71,72,73\n1,2,3\n4,5,6\n"), {"graph": LINE, "join": "order"}),
    "members": (
        lambda rng: zipped({"a.csv": damaged(WIDE, rng), "b.csv": WIDE}),
        {"below_limit": 0},
    ),
    "zip": (text(zipped({"a.csv": LONG, "b.csv": LONG})), {"repeats": "mean"}),
    "tar": (text(tarred({"a.csv": PARTS, "b.csv": PARTS})), {"graph": LINE}),
    "xlsx": (workbook, {"repeats": "mean"}),
    "parquet": (
        lambda rng: damaged(pd.read_csv(io.BytesIO(LONG)).to_parquet(), rng),
        {"repeats": "sum"},
    ),
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_table_is_read_or_refused(tmp_path, monkeypatch, sample):
    make, options = SAMPLES[sample]
    for seed in range(ROUNDS):
        monkeypatch.setattr(delimited, "LAZY_CELLS", 0 if seed % 2 else 10**9)
        (path := tmp_path / "t.dat").write_bytes(content := make(random.Random(seed)))
        print(seed, content[:500])  # Shown on a failure.
        ignoring = warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning)
        with ignoring, suppress(nw.NodewaveError):
            data = nw.load(path, **options)
            assert data.signals.index.equals(data.graph.labels)
            output = tmp_path / ("out.xlsx" if sample == "xlsx" else "out.csv")
            write_signals(data, data.signals.mask(data.signals.isna(), 1), output)


VALUES = [
    *("0", "1", "3", "-1", "1.5", "1e99", "nan", "true", "false", "[]", "{}", "[1, 2]", "[0, inf]"),
    *('""', '"*"', '"all"', '"a"', '"column 2"', '"1,2"', '"value"', '"date"', '["lat", "lat"]'),
    *('"nodes"', '"times"', '"long"', '"hours"', '"days"', '"months"', '"day"', '"sum"', '"2025"'),
    *('"order"', '"Europe/Berlin"', '"utf-16"', '"hex"', '"\\u0000"', "2025-01-01", "99999999999"),
    *("{ year = 1 }", "{ date = 1, hour = 2 }", "{ year = 1, day = 2 }", "{ a = [[1]] }"),
]
RECIPES = {
    "hours-across.csv": {"variables": "all", "graph": "learn"},
    "parameter-rows.csv": {"variables": "all"},
    "prefixed.csv": {"nodes": CASES / "prefixed-zips.csv"},
    "fixed-width-readings.txt": {"nodes": CASES / "fixed-width-stations.txt"},
    "headerless": {"nodes": CASES / "headerless-gauges.txt"},
    "rebound.csv": {"increments": True},
    "grid.nc": {},
}


@pytest.mark.parametrize("name", RECIPES)
def test_a_damaged_recipe_is_followed_or_refused(tmp_path, name):
    options = RECIPES[name]
    files = {key: options[key] for key in options.keys() & {"graph", "nodes"}}
    whole = nw.load(CASES / name, **options).recipe.to_toml()
    for seed in range(2 * ROUNDS):
        rng, text = random.Random(seed), whole
        for key in rng.sample([x.name for x in fields(nw.Recipe)], rng.randint(1, 2)):
            text = re.sub(rf"(?ms)^{key} = (\[\n.*?^\])?[^\n]*", "", text, count=1)
            text = f"{key} = {rng.choice(VALUES)}\n{text}"
        content = text.encode() if seed % 4 else damaged(whole.encode(), rng)
        (path := tmp_path / "r.toml").write_bytes(content)
        print(seed, content[:200])  # Shown on a failure.
        ignoring = warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning)
        with ignoring, suppress(nw.NodewaveError):
            data = nw.load(CASES / name, recipe=path, **files)
            assert nw.Recipe.from_toml(data.recipe.to_toml()) == data.recipe
            write_signals(data, data.signals.mask(data.signals.isna(), 1), tmp_path / "out.csv")
