"""Compiling the engines in the background, while the user of `petrilab lab` reads.

A process of low priority runs each engine on a tiny net, which leaves its code in Numba's cache. It holds no
lock, so a notebook never waits for it.
"""

import hashlib
import math
import os
import platform
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

import petrilab as pl

SWITCH = "PETRILAB_PRECOMPILE"
_PACKAGE = Path(__file__).parent.parent
_LOWEST_PRIORITY = 19
_SECONDS_BETWEEN_CHECKS = 0.5


def start() -> None:
    """Start the work, unless it is switched off. It stops early if this process ends."""
    if os.environ.get(SWITCH) == "0":
        return
    command = [sys.executable, "-m", __name__, str(os.getpid())]
    options: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):  # Each engine still compiles on its first use.
        if sys.platform == "win32":
            flags = subprocess.IDLE_PRIORITY_CLASS | subprocess.CREATE_NEW_PROCESS_GROUP
            subprocess.Popen(command, creationflags=flags, **options)
        else:
            # In a group of its own it does not get the Ctrl-C that JupyterLab only asks about.
            subprocess.run(command, process_group=0, check=False, **options)


def run_engines() -> None:
    """Use each engine once, in the order in which the lessons come to them."""
    units = pl.Net("units")
    units.place("up", 2)
    units.place("down")
    units.place("in_repair")
    units.transition("fail", "up", "down", rate="up")
    units.transition("start", "down", "in_repair", weight=1)
    units.transition("finish", "in_repair", "up", rate=3)
    pl.steady_state(units).probability("up > 0")
    pl.state_space(units).verdicts()
    pl.first_passage(units, "up == 0")
    pl.transient(units, [1]).mean("up")

    scheme = pl.Scheme(defaults={"line": {"fault_rate": "1 /yr", "repair_time": "1 h"}})
    scheme.bus("A")
    scheme.bus("B")
    scheme.source("grid", "A")
    scheme.load("town", "B", power="1 MW")
    for line in "L1", "L2":
        scheme.line(line, "A", "B")
        scheme.fuse(f"{line} at A", "A", line)
        scheme.fuse(f"{line} at B", "B", line)
    pl.study(scheme)

    timed = units.copy()
    for name in timed.transitions:
        timed.change(name, interval=(1, 2))
    pl.state_classes(timed).verdicts()

    # The simulator is compiled twice: without and with clocks that belong to tokens.
    units.change("finish", delay=1)
    pl.simulate(units, horizon=10, runs=2, seed=1)
    units.change("finish", servers=math.inf)
    units.transition("replace", "in_repair", "up", delay=pl.uniform(0, 2), servers=math.inf)
    pl.simulate(units, horizon=10, runs=2, seed=1)

    pl.steady_state(units.without("replace", "finish"), method="iterative")
    pl.state_space(_ring(), method="symbolic").verdicts()


def _ring() -> pl.Net:
    """A net with just enough markings that the tables of its decision diagrams must grow."""
    net = pl.Net("ring")
    for index in range(4):
        net.place(f"p{index}", 10)
    for index in range(4):
        net.transition(f"t{index}", f"p{index}", f"p{(index + 1) % 4}")
    return net


def compile_once() -> None:
    """Run the engines, unless a record beside the cache says that it was done for this very code."""
    record = Path(os.environ.get("NUMBA_CACHE_DIR") or _PACKAGE / "__pycache__", "petrilab-precompiled")
    key = _cache_key()
    with suppress(OSError):
        if record.read_bytes() == key:
            return
    run_engines()
    with suppress(OSError):  # With no record, the next start only loads the code, in a few seconds.
        record.parent.mkdir(exist_ok=True)
        record.write_bytes(key)


def _cache_key() -> bytes:
    """A digest of what Numba's cache depends on."""
    files = [(str(file), file.stat().st_mtime_ns) for file in sorted(_PACKAGE.rglob("*.py"))]
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    facts = files, settings, sys.version, version("numba"), platform.node()
    return hashlib.sha256(repr(facts).encode()).hexdigest().encode()


def _end_with(server: psutil.Process) -> None:
    with suppress(psutil.Error):
        while server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
    os._exit(0)  # Numba puts each file in place whole, so it is safe to stop at any point.


def _main(server_id: int) -> None:
    server = psutil.Process(server_id)
    if sys.platform != "win32":
        if os.fork():  # JupyterLab would never collect a child that it did not start.
            return
        os.nice(_LOWEST_PRIORITY)
    threading.Thread(target=_end_with, args=(server,), daemon=True).start()
    compile_once()


if __name__ == "__main__":
    _main(int(sys.argv[1]))
