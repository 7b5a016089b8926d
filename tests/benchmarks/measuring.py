"""Timing a piece of work in a process of its own."""

import multiprocessing
import re
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Measurement(NamedTuple):
    seconds: float
    gigabytes: float
    answer: Any

    def __str__(self):
        return duration(self.seconds)

    def with_memory(self):
        return f"{self}, {self.gigabytes:.2f} GB"


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def ratio(value):
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}"


def measure(prepare, *arguments, repeats=3):
    """The median time and the peak memory of the work that `prepare` returns.

    Preparing, which includes imports and loading compiled code, is not timed.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, prepare, arguments, repeats).result()


def agree(ours, theirs, tolerance=0):
    """A ratio counts only if both sides give the same answer."""
    np.testing.assert_allclose(ours.answer, theirs.answer, rtol=tolerance)


def _measure(prepare, arguments, repeats):
    work, times = prepare(*arguments), []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return Measurement(statistics.median(times), _peak_bytes() / 1e9, answer)


def _peak_bytes():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # There ru_maxrss would include what the parent held when it started this process.
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
