"""Simulating a net: checking the request, and sharing out the runs."""

from __future__ import annotations

import math
import os
import secrets
import threading
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np

from petrilab.markov.rewards import Reward
from petrilab.net.expressions.expression import Value, number
from petrilab.net.net import Net
from petrilab.simulation.engine.plan import Layout
from petrilab.simulation.rare.estimation import estimate_rare
from petrilab.simulation.results import Simulation, unseen_measures, unseen_note
from petrilab.simulation.runs import DISCARD, END_BATCH, END_RUN, Harvest, Job, Rows, run_groups, thinned
from petrilab.support.errors import PetrilabError, as_times, blaming, check_limit, excerpt, warn
from petrilab.support.parallel import run_in_order

BATCHES = 32
MAX_RUNS = 1_000_000
_GROUPS = 256
_REMOTE_TASKS = 64


def _job(
    net: Net,
    measures: dict[str, Value | Reward],
    seed: int,
    horizon: float,
    warmup: float,
    in_batches: bool,
    times: np.ndarray,
    halting: int,
) -> Job:
    ends: Any = np.linspace(warmup, horizon, BATCHES + 1)[1:-1] if in_batches else []
    checkpoints = [(time, index) for index, time in enumerate(times)] + [(warmup, DISCARD)] * (warmup > 0)
    checkpoints = sorted(
        [*checkpoints, *((time, END_BATCH) for time in ends), (horizon, END_RUN)], key=lambda item: item[0]
    )
    moments, actions = zip(*checkpoints, strict=True)
    rewards = {name: item if isinstance(item, Reward) else Reward(item) for name, item in measures.items()}
    layout = Layout(net, {name: reward.states for name, reward in rewards.items()})
    return Job(
        layout,
        tuple(measures),
        seed,
        np.array(moments, float),
        np.array(actions, np.int64),
        halting,
        _bounties(layout, rewards),
    )


def _bounties(layout: Layout, rewards: Mapping[str, Reward]) -> np.ndarray:
    compiled = layout.compiled
    amounts = np.zeros((len(rewards), len(compiled.transitions)))
    for row, (name, reward) in zip(amounts, rewards.items(), strict=True):
        for transition, amount in reward.firings.items():
            with blaming(f"Measure {name!r}, in a simulation"):
                columns = compiled.numbers(transition)
                parsed = compiled.scope.declared(amount, reads_places=False)
                row[columns] += float(compiled.scope.constant(parsed))
    return amounts


def _harvest(job: Job, first: int, count: int, workers: int, executor: Executor | None) -> list[Harvest]:
    size = math.ceil(count / _GROUPS)
    groups = [(start, min(size, first + count - start)) for start in range(first, first + count, size)]
    share = math.ceil(len(groups) / (4 * workers if executor is None else _REMOTE_TASKS))
    tasks = [(job, groups[start : start + share]) for start in range(0, len(groups), share)]
    if executor is not None:
        return run_in_order(executor, run_groups, tasks, "Simulating")
    # The loop releases the interpreter's lock, so threads use every core and share the compiled code.
    stop = threading.Event()
    with ThreadPoolExecutor(workers) as threads:
        try:
            return run_in_order(threads, run_groups, [(*task, stop) for task in tasks], "Simulating")
        finally:
            stop.set()


def _merged(parts: list[Harvest]) -> Harvest:
    rows = Rows(*map(np.concatenate, zip(*(part.rows for part in parts), strict=True)))
    episodes = thinned(np.concatenate([part.episodes for part in parts]))
    return Harvest(rows, episodes, sum(part.events for part in parts), sum(part.blurred for part in parts))


def _checked(name: str, value: object, low: float, high: float, closed: bool = False) -> float:
    with blaming(f"{name}="):
        if not (low <= number(value) < high and (closed or value != low)):
            top = "" if high == math.inf else f" and below {high:g}"
            raise PetrilabError(
                f"it must be {'at least' if closed else 'above'} {low:g}{top}, not {excerpt(value)}."
            )
    return float(value)  # type: ignore[arg-type]


def _precisions(result: Simulation, until: str | None) -> dict[str, float]:
    """The precision of each estimate that ``precision=`` is asked of."""
    if until is None:
        return {name: result[name].precision for name in result.measures}
    chance = result.reached(until)
    if chance.mean < 1:
        return {until: chance.precision}
    time = result.first(until)
    return {until: time.precision if time.mean else 0.0}


def simulate(
    net: Net,
    *,
    horizon: float | None = None,
    runs: int = 100,
    seed: int | None = None,
    measures: Mapping[str, Value | Reward] | Iterable[str] | str | None = None,
    warmup: float = 0,
    times: Any = None,
    until: str | None = None,
    precision: float | None = None,
    max_runs: int = MAX_RUNS,
    confidence: float = 0.95,
    workers: int | None = None,
    executor: Executor | None = None,
    rare: bool = False,
) -> Simulation:
    """Simulate a net with any delays, and estimate its measures with confidence intervals.

    Of the transitions that are due at one instant, immediate ones fire first, then those of higher
    priority, then those that were declared first. A million firings in no time are an error.

    Parameters
    ----------
    net : Net
        Every transition has a rate, a weight or a delay. The net need not be bounded.
    horizon : float
        The time at which a run ends. Only `rare` can do without it.
    runs : int
        The number of independent runs. A single run is cut into 32 batches for its intervals.
    seed : int, optional
        One seed gives one result, for any number of workers. Without it, the result names the seed used.
    measures : {name: expression}, list or str
        What to follow, beside the tokens of every place and the firings of every transition. A measure
        may be a `Reward`, if what its firings earn does not depend on the marking.
    warmup : float
        Averages and counts leave out the time before this.
    times : list of float, optional
        When to sample the measures, for `Simulation.curve`.
    until : str, optional
        A measure's name, or a condition. A run ends early once it holds.
    precision : float, optional
        Add runs until each measure's interval is within this share of its mean. With `until`, the precision
        applies to the mean time until that condition holds or, if some runs never reach it, to the
        probability of reaching it. Past `max_runs` it stops with a warning.
    max_runs : int
    confidence : float
    workers : int, optional
        The number of threads, by default one for each core.
    executor : concurrent.futures.Executor, optional
        Makes the runs instead, for example on a Dask cluster.
    rare : bool
        Make failures likelier and weight the results, to estimate what plain runs would never see. Failures
        must be exponential, and repairs may have any delay. Averages are then those of the long run, and
        `Simulation.first` looks beyond the horizon. A run is then 100 cycles, each of which leaves the
        marking where the net normally rests and returns to it. Runs are added while the result's
        ``effective_sample_size`` is small. They use one core.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
    >>> relay = pl.markov_model(rates, name="relay")
    >>> pl.simulate(relay, horizon=1e8, runs=50, seed=1, measures={"down": "failed > 0"})
    <Simulation of 'relay': 50 runs to time 1e+08, seed 1>
    >>> pair = pl.Net("pair")
    >>> pair.place("up", 2)
    >>> pair.place("down")
    >>> pair.transition("fail", "up", "down", rate=1e-6, servers=2)
    >>> pair.transition("repair", "down", "up", delay=pl.uniform(4, 12), servers=1)
    >>> result = pl.simulate(pair, rare=True, measures="up == 0", precision=0.01, seed=1)
    >>> f"{result['up == 0'].mean:.0e}"
    '7e-11'
    """
    if not isinstance(rare, bool | np.bool_):
        raise PetrilabError(f"rare= must be True or False, not {excerpt(rare)}.")
    if horizon is None and not rare:
        raise PetrilabError("simulate needs horizon=, the time at which a run ends, unless rare=True.")
    if rare and times is not None:
        raise PetrilabError("rare=True gives no curve over times=. Use transient, or simulate without rare=.")
    horizon = math.inf if horizon is None else _checked("horizon", horizon, 0, math.inf)
    runs = check_limit("runs", runs)
    warmup, confidence = (
        _checked("warmup", warmup, 0, horizon, closed=True),
        _checked("confidence", confidence, 0, 1),
    )
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise PetrilabError(f"seed= must be a whole number of zero or more, not {excerpt(seed)}.")
    seed = secrets.randbits(32) if seed is None else int(seed)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = check_limit("workers", cores if workers is None else workers)
    measures = () if measures is None else measures
    named: dict[str, Any] = (
        dict(measures)
        if isinstance(measures, Mapping)
        else {"reward": measures}
        if isinstance(measures, Reward)
        else {text: text for text in ([measures] if isinstance(measures, str) else measures)}
    )
    if until is not None:
        named.setdefault(until, until)
    moments = np.empty(0) if times is None else np.atleast_1d(as_times(times))
    if moments.max(initial=0) > horizon:
        raise PetrilabError(f"times= goes up to {moments.max():g}, beyond the horizon of {horizon:g}.")
    if runs == 1 and not rare and (len(moments) or precision is not None):
        raise PetrilabError("times= and precision= need two runs or more.")
    if precision is not None and not named:
        raise PetrilabError("precision= needs the measures that are to reach it. Name them in measures=.")
    target = math.inf if precision is None else _checked("precision", precision, 0, math.inf)
    halting = -1 if until is None else list(named).index(until)
    job = _job(net, named, seed, horizon, warmup, runs == 1 and not rare, moments, halting)
    harvest: list = []
    done, limit = 0, check_limit("max_runs", max_runs)
    if rare:
        return estimate_rare(job, named, runs, limit, target, horizon, warmup, confidence)
    while True:
        harvest = [_merged(harvest + _harvest(job, done, runs - done, workers, executor))]
        result, done = (
            Simulation(job, harvest[0], moments, tuple(named), horizon, warmup, confidence, seed),
            runs,
        )
        if harvest[0].blurred > 1e-4 * harvest[0].events:
            warnings.warn(
                f"{harvest[0].blurred:,} delays were under 1e-14 of the time on the clock, and lost digits. "
                "Estimates that depend on them are biased. Use a shorter horizon and more runs.",
                stacklevel=2,
            )
        if precision is None:
            if len(unseen_measures(result)) == len(named) and (note := unseen_note(result)):
                warn(note)
            return result
        reached = _precisions(result, until)
        worst = max(reached, key=reached.__getitem__)
        if reached[worst] <= target:
            return result
        if done >= limit:
            found = (
                "has too few events to estimate"
                if reached[worst] == math.inf
                else f"is within {reached[worst]:.2%} only"
            )
            message = f"After max_runs={limit:,} runs, measure {worst!r} {found}. {unseen_note(result)}"
            warnings.warn(message.strip(), stacklevel=2)
            return result
        runs = min(limit, math.ceil(done * min(10, max(1.25, 1.1 * (reached[worst] / target) ** 2))))
