import gzip
import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files import limits

ENTITY = '<!DOCTYPE x [<!ENTITY name "Brest">]>'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 2 1"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 90000000000\n1 2 1"),
        ("g.mtx", "%%MatrixMarket matrix array real general\n1000000 1000000\n1"),
        ("g.gr", "p tw 99999999999 1\n1 2"),
        ("g.graph", "99999999999 1\n2\n1"),
        ("g.net", "*Vertices 99999999999\n*Edges\n1 2"),
    ],
)
def test_a_declared_size_is_refused_before_it_is_allocated(write, name, text):
    with pytest.raises(nw.TooLargeError, match="limit"):
        nw.read_graph(write(name, text))


def test_declared_sizes_of_binary_formats(tmp_path, write):
    none = np.zeros(0, int)
    np.savez(
        tmp_path / "g.npz", format="coo", shape=(10**10, 10**10), row=none, col=none, data=none
    )
    with h5py.File(tmp_path / "new.mat", "w") as file:
        file.create_dataset("W", (10**6, 10**6), float, chunks=(10, 10))
    variable = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    write("old.mat", header + struct.pack("<II", 15, len(variable)) + variable)
    for name in ("g.npz", "new.mat", "old.mat"):
        with pytest.raises(nw.TooLargeError, match="limit"):
            nw.read_graph(tmp_path / name)


def test_expansion_is_limited(write, monkeypatch):
    monkeypatch.setattr(limits, "ANY_EXPANSION_BYTES", 10**5)
    with pytest.raises(nw.TooLargeError, match="200 times"):
        nw.read_graph(write("g.gz", gzip.compress(b"1 2\n" * 10**6)))
    with zipfile.ZipFile(path := write("t.xlsx", b""), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10**7)
    with pytest.raises(nw.TooLargeError, match="200 times"):
        nw.load(path)


def test_one_far_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = "station", 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(nw.TooLargeError, match="cells"):
        nw.load(tmp_path / "t.xlsx")


def test_pickles_are_never_read(tmp_path, write):
    with pytest.raises(nw.InputError, match="pickle"):
        nw.read_graph(write("g.gpickle", pickle.dumps([(1, 2)])))
    parts = {"indices": [1], "indptr": [0, 1, 1], "data": np.array([{}], object)}
    np.savez(tmp_path / "g.npz", format="csr", shape=(2, 2), **parts)
    with pytest.raises(nw.InputError, match="pickle"):
        nw.read_graph(tmp_path / "g.npz")


def test_indices_outside_the_matrix_are_refused(tmp_path):
    parts = {"indices": [10**6], "indptr": [0, 1, 1], "data": [1.0]}
    np.savez(tmp_path / "g.npz", format="csr", shape=(2, 2), **parts)
    with pytest.raises(nw.InputError, match="damaged"):
        nw.read_graph(tmp_path / "g.npz")


@pytest.mark.parametrize("root", ["graphml", "gexf"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_never_expanded(write, root, encoding):
    text = f'{ENTITY}<{root}><graph><node id="&name;"/></graph></{root}>'
    with pytest.raises(nw.InputError, match="entity 'name'"):
        nw.read_graph(write("g.xml", text, encoding))


def test_xml_entities_in_a_workbook(tmp_path):
    pd.DataFrame({"id": ["a"], "x": [0], "y": [0]}).to_excel(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, content.replace(b"<worksheet", ENTITY.encode() + b"<worksheet"))
    with pytest.raises(nw.InputError, match="entity 'name'"):
        nw.load(tmp_path / "t.xlsx")


@pytest.mark.parametrize("read", [nw.read_graph, nw.load])
def test_what_is_no_data_file(tmp_path, write, read):
    noise = np.random.default_rng(0).bytes(4000)
    for path, message in [
        (tmp_path / "none.csv", "no file"),
        (tmp_path, "Cannot read"),
        (write("empty.csv", " \n"), "empty"),
        (write("noise.csv", noise), "neither text"),
        (write("cut.csv.gz", gzip.compress(noise)[:-9]), "cut short"),
        (write("old.xls", b"\xd0\xcf\x11\xe0" + noise), "Excel"),
        (write("cut.parquet", b"PAR1\x15" + noise), "Parquet"),
        (3, "path of a file"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            read(path)
