import signal
import subprocess
import sys
import time

import numba
import pytest

import nodewave as nw
from nodewave.cli.progress import Display

COMMANDS = ("info", "compare", "approximate", "sample", "recover", "denoise", "detect", "report")

# A command that is half way through its output, inside a call that Python cannot interrupt.
STUCK = """
import hashlib
from nodewave.cli import describing, main
from nodewave.files.atomic import replacing

def info(session):
    with replacing("out.csv") as temporary:
        temporary.write_text("half")
        print("busy", flush=True)
        hashlib.pbkdf2_hmac("sha512", b"a", b"b", 2**31 - 1)

describing.info = info
main(["info"])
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
    assert modules.isdisjoint(["numpy", "pandas", "scipy", "numba", "matplotlib"])


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_stops_a_kernel_and_leaves_no_file(tmp_path):
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            f"import signal; signal.signal(2, signal.default_int_handler){STUCK}",
        ],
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
    assert (process.returncode, err) == (130, "Interrupted.\n")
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
