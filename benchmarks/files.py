"""Reading a large graph and a large table, and the time to `nodewave --help`."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from scipy import sparse

import nodewave as nw
from benchmarks.harness import Row, duration, public_file, speedup, timed
from nodewave.files.decoding import WINDOWS_PAGES, decode
from nodewave.files.source import Source

_TOWNS = [
    ("cp1252", "Vitré Orléans Besançon Nîmes Angoulême Béziers Sète Mâcon Évreux Genève"),
    ("cp1252", "München Köln Düsseldorf Gießen Würzburg Görlitz Lübeck Lünen Fürth Meißen"),
    ("cp1252", "Logroño Málaga León Cádiz Coruña Córdoba Ávila Almería Jaén Gijón"),
    ("cp1252", "São-Paulo Belém Maceió Goiânia Brasília Évora Setúbal Bragança Guimarães Viçosa"),
    ("cp1252", "Tromsø Ålesund Malmö Växjö Næstved Køge Umeå Bodø Gävle Århus"),
    ("cp1250", "Plzeň Kroměříž Třebíč Děčín Přerov Ústí Budějovice Zlín Havířov Šumperk"),
    ("cp1250", "Łódź Kraków Gdańsk Poznań Wrocław Białystok Toruń Płock Elbląg Rzeszów"),
    ("cp1250", "Győr Pécs Pápa Vác Nyíregyháza Gödöllő Érd Veszprém Makó Siófok"),
    ("cp1254", "Eskişehir Kadıköy İzmir Muğla Çorum Şanlıurfa Elazığ Uşak Aydın Niğde"),
    (
        "cp1257",
        "Klaipėda Šiauliai Panevėžys Biržai Šakiai Kėdainiai Telšiai Tauragė Ukmergė Plungė",
    ),
    ("cp1251", "Москва Казань Самара Омск Пермь Воронеж Тула Курск Сочи Тверь"),
]


def bench_read_roads(data: Path) -> Iterator[Row]:
    path = public_file(data, "roads-FLA.gr.xz")
    seconds, graph = timed(lambda: nw.read_graph(path))
    assert (graph.n_nodes, graph.n_edges) == (1_070_376, 1_343_951)
    yield Row("Read roads-FLA, PACE in xz", seconds, "s", at_most=4)
    edges = graph.adjacency.tocoo()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "roads.txt")
        pairs = pd.DataFrame({"source": edges.row, "target": edges.col}).query("source < target")
        pairs.to_csv(path, sep=" ", header=False, index=False)
        ours, graph = timed(lambda: nw.read_graph(path))
        by_hand, matrix = timed(lambda: _read_with_pandas(path))
        theirs, peer = timed(lambda: nx.read_edgelist(path, nodetype=int), repeats=1)
    assert (graph.labels.tolist(), graph.n_edges) == (list(peer), peer.number_of_edges())
    yield speedup("Read roads-FLA, as an edge list", ours, "networkx", theirs, at_least=1)
    assert matrix.nnz == 2 * graph.n_edges
    yield speedup("The same", ours, "pandas and scipy, told the layout", by_hand, at_least=None)


def _read_with_pandas(path: Path) -> sparse.csr_array:
    codes, labels = pd.factorize(pd.read_csv(path, sep=" ", header=None).to_numpy().ravel())
    shape = len(labels), len(labels)
    matrix = sparse.csr_array((np.ones(len(codes) // 2), (codes[::2], codes[1::2])), shape)
    return matrix + matrix.T


def bench_load_table(data: Path) -> Iterator[Row]:
    """`load` also builds the graph, and pandas does not."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2025-01-01", periods=365).strftime("%Y-%m-%d")
    exact = pd.DataFrame(rng.normal(15, 8, size=(10_000, len(days))), columns=days)
    places = pd.DataFrame(rng.uniform(30, 50, (len(exact), 2)).round(4), columns=["lat", "lon"])
    for digits, values in (("2 decimals", exact.round(2)), ("17 digits", exact)):
        with tempfile.TemporaryDirectory() as folder:
            places.join(values).to_csv(path := Path(folder, "table.csv"), index_label="station")
            ours, loaded = timed(partial(nw.load, path))
            theirs, _ = timed(partial(pd.read_csv, path, index_col=0))
        np.testing.assert_array_equal(loaded.signals, values)
        yield Row(
            f"Load a CSV of 10,000 nodes and 365 days, {digits}",
            ours / theirs,
            "times as long",
            at_most=3,
            detail=f"{duration(ours)}; pandas.read_csv {duration(theirs)}",
        )


def bench_code_pages(data: Path) -> Iterator[Row]:
    """Short lists of towns, where little tells one code page from another."""
    rng, ours, theirs, silent = np.random.default_rng(0), [], [], 0
    for (page, towns), count, _ in product(_TOWNS, (1, 3, 10), range(4)):
        names = rng.choice(towns.split(), count, replace=False)
        text = "id,x,y,v\n" + "".join(f"{name},{k},0,1\n" for k, name in enumerate(names))
        with warnings.catch_warnings(record=True, action="always") as told:
            ours.append(decode(Source("t.csv", text.encode(page), 0)).content == text)
        silent += not (ours[-1] or told)
        # The peer does best on the names alone, and with the same code pages to choose from.
        words = " ".join(names)
        theirs.append(
            str(from_bytes(words.encode(page), cp_isolation=WINDOWS_PAGES).best()) == words
        )
    detail = f"of {len(ours)}; charset-normalizer {sum(theirs)}"
    yield Row("Code pages guessed right", sum(ours), "tables", at_least=sum(theirs), detail=detail)
    yield Row("Guessed wrong with no warning", silent, "tables", at_most=0)


def bench_help(data: Path) -> Iterator[Row]:
    for words in (["--help"], ["recover", "--help"]):
        line = [sys.executable, "-m", "nodewave", *words]
        seconds, _ = timed(lambda line=line: subprocess.run(line, capture_output=True, check=True))
        yield Row(f"nodewave {' '.join(words)}", seconds, "s", at_most=0.5)
