import multiprocessing
import os
import subprocess
import sys
from functools import partial

import pytest

from nodewave.workflows.processes import process_map, spare_processes

JOBS = '''
import os, time
from multiprocessing import parent_process
from pathlib import Path

def job(parent, folder, item):
    """The first item waits until the spare process has begun the second, which kills it."""
    if os.getpid() != parent:
        if item == 1:
            Path(folder, "begun").touch()
            os._exit(1)
    deadline = time.monotonic() + 60
    while item == 0 and not Path(folder, "begun").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return item, os.getpid() == parent

def count(folder, seen):
    """Counts the calls on one list. The first waits until the spare process has made two."""
    seen.append(None)
    Path(folder, str(len(seen))).touch()
    deadline = time.monotonic() + 60
    while not parent_process() and not Path(folder, "2").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return len(seen)
'''


def test_a_spare_process_takes_jobs_and_its_death_loses_none(tmp_path, monkeypatch):
    (tmp_path / "spare_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NODEWAVE_THREADS", "2")
    job = partial(__import__("spare_jobs").job, os.getpid(), tmp_path)
    with spare_processes("spare_jobs", most=4):
        # Its items still share what they shared here.
        count = partial(__import__("spare_jobs").count, tmp_path)
        assert process_map(count, [[]] * 3) == [1, 2, 1]
        assert process_map(job, [0, 1, 2]) == [(0, True), (1, True), (2, False)]
    assert (tmp_path / "begun").exists()
    assert multiprocessing.active_children() == []


def test_without_spare_processes_it_is_a_plain_loop():
    assert process_map(lambda item: 2 * item, [1, 2, 3]) == [2, 4, 6]
    with pytest.raises(ZeroDivisionError):
        process_map(lambda item: 1 / item, [1, 0])


def test_spare_processes_start_before_the_heavy_imports():
    program = "import sys, nodewave.workflows.processes; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
