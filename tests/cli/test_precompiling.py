"""Compiling in the background."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

from petrilab.cli import precompiling

SERVER = "from petrilab.cli import precompiling; precompiling.start(); print(flush=True); input()"
SAVER = """
import os, numba
if os.environ.get("OWN"):
    import petrilab.support.kernels
double = numba.njit(cache=True)(lambda x: 2 * x)
print(double(2), len(double.stats.cache_hits), os.getpid())
"""


@contextmanager
def server(folder, switch):
    """Yield a stand-in for JupyterLab, with an empty cache, and the workers that it started."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), precompiling.SWITCH: switch}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SERVER], env=environment, **pipes) as process:
        process.stdout.readline()
        ending = [precompiling.__name__, str(process.pid)]
        others = psutil.process_iter(["cmdline"])
        yield process, [other for other in others if (other.info["cmdline"] or [])[-2:] == ending]


def soon(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def has_ended(worker):
    try:
        return worker.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_worker_has_low_priority_and_ends_with_the_server(tmp_path):
    with server(tmp_path, "1") as (process, workers):
        worker = workers[-1]
        assert soon(lambda: worker.nice() == getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
        process.kill()
        assert soon(lambda: has_ended(worker))
    assert not list(tmp_path.rglob("*advance*"))


def test_it_can_be_switched_off(tmp_path):
    with server(tmp_path, "0") as (_, workers):
        assert workers == []


def test_another_process_loads_what_the_worker_saved_under_its_own_names(tmp_path):
    (tmp_path / "saver.py").write_text(SAVER)

    def run(own):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "OWN": own}
        return subprocess.check_output(
            [sys.executable, tmp_path / "saver.py"], env=environment, text=True
        ).split()

    *first, process = run("1")
    assert (first, run("")[:2]) == (["4", "0"], ["4", "1"])
    assert [path.name.endswith(f".{process}.nbc") for path in tmp_path.rglob("*.nbc")] == [True]


def test_finished_work_is_not_done_again_until_the_cache_differs(tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr(precompiling, "run_engines", lambda: runs.append(1))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    precompiling.compile_once()
    precompiling.compile_once()
    assert len(runs) == 1
    monkeypatch.setattr(precompiling, "version", lambda name: "0.0")
    precompiling.compile_once()
    assert len(runs) == 2


def test_the_engines_take_its_nets():
    precompiling.run_engines()
    from petrilab.simulation.runs import _run_group

    assert len(_run_group.signatures) >= 2
