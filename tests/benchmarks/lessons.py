"""The time and memory that the notebooks take."""

import os
import tempfile
import threading
import time

import nbformat
import psutil
from nbclient import NotebookClient

from tests.benchmarks.measuring import duration
from tests.resources import ROOT


def _run(path, cache):
    """The seconds and the peak gigabytes of a notebook's kernel, from its start to its end."""
    finished, sizes = threading.Event(), [0]

    def watch():
        while not finished.wait(0.1):
            try:
                sizes.append(sum(child.memory_info().rss for child in psutil.Process().children(True)))
            except psutil.Error:
                continue

    threading.Thread(target=watch).start()
    client = NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": path.parent}})
    start = time.perf_counter()
    try:
        client.execute(env=os.environ | {"NUMBA_CACHE_DIR": cache})
    finally:
        finished.set()
    return time.perf_counter() - start, max(sizes) / 1e9, path.stem


def lessons():
    """Each lesson with an empty cache, and again with what that left."""
    runs = []
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        with tempfile.TemporaryDirectory() as cache:
            runs.append((_run(path, cache), _run(path, cache)))
    for state, found in zip(("cold", "warm"), zip(*runs, strict=True), strict=True):
        (seconds, _, name), memory = max(found), max(size for _, size, _ in found)
        work = f"The slowest lesson (`{name}`), and the most memory of any, {state} cache"
        yield work, f"{duration(seconds)}, {memory:.2f} GB", "", ""


ALL = (lessons,)
