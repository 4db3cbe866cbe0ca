import signal
import subprocess
import sys
import time

import numba
import pytest

import nodewave as nw
from nodewave.cli.commands import app
from nodewave.cli.progress import Display

COMMANDS = [command.name for command in app.registered_commands]

PRELUDE = """
import signal, time
from nodewave.cli import main
from nodewave.cli.session import Session
from nodewave.files.atomic import replacing

signal.signal(signal.SIGINT, signal.default_int_handler)
Session.load = lambda session, **options: work()
"""
# This sum runs in C and holds the GIL, as a factorization does.
COMPUTING = """
def work():
    print("busy", flush=True)
    sum(range(10**15))
"""
WRITING = """
def work():
    with replacing("out.csv") as temporary:
        temporary.write_text("half")
        print("busy", flush=True)
        time.sleep(600)
"""


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_an_example(nodewave, command):
    run = nodewave(f"{command} --help")
    assert run.status == 0
    assert f"Example: nodewave {command}" in run.out


def test_version_and_wrong_usage(nodewave):
    assert nodewave("--version").out == f"nodewave {nw.__version__}\n"
    assert nodewave("sample us-wind").status == nodewave("recovre us-wind").status == 2


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "nodewave", "recover", "--help"]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    modules = {row.rpartition("|")[2].strip() for row in imports.splitlines()}
    assert "typer" in modules
    assert modules.isdisjoint(["numpy", "pandas", "scipy", "numba", "matplotlib", "pydantic"])


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
@pytest.mark.parametrize(("work", "status"), [(COMPUTING, -2), (WRITING, 130)], ids=["c", "file"])
def test_ctrl_c_stops_anything_and_leaves_no_file(tmp_path, work, status):
    with subprocess.Popen(
        [sys.executable, "-c", f"{PRELUDE}{work}main(['info'])"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "busy\n"
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, err) == (status, "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("quiet", [False, True])
def test_long_stages_and_compilation_are_announced_once(capsys, monkeypatch, quiet):
    display = Display(quiet)
    with display.stage("Short", None):
        pass
    with display.stage("Long", 2):
        later = time.monotonic() + 5
        monkeypatch.setattr(time, "monotonic", lambda: later)
        display.draw()
        display.draw()

    def kernel():
        return drawn()

    def drawn():
        pass

    @numba.extending.overload(drawn)
    def while_compiling():
        display.draw()
        return lambda: 1

    with display.showing_compilation():
        assert numba.njit(kernel)() == 1
    expected = "" if quiet else "Long...\nCompiling (on the first run only)...\n"
    assert capsys.readouterr().err == expected
