"""Several tokens in a place, against separate copies, closed forms and a naive simulation of one unit."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import petrilab as pl
from tests.models import build

ALL = {"servers": math.inf}
WEAR = {"delay": pl.weibull(shape=3, scale=10)}
LONG = {"horizon": 2000, "warmup": 200, "runs": 40, "seed": 1}
# Half a 95 % interval is two standard errors, so this is five.
WIDTHS = 2.5


def half(estimate):
    return (estimate.high - estimate.low) / 2


def near(estimate, value):
    return abs(estimate.mean - value) <= WIDTHS * half(estimate)


def agree(first, second):
    return abs(first.mean - second.mean) <= WIDTHS * math.hypot(half(first), half(second))


def timing(kind, mean):
    return {
        "rate": {"rate": 1 / mean},
        "fixed": {"delay": mean},
        "uniform": {"delay": pl.uniform(mean / 2, 3 * mean / 2)},
        "weibull": {"delay": pl.weibull(shape=3, scale=mean)},
    }[kind]


@st.composite
def units(draw):
    """One unit's moves: a ring of three states, and rivals between any two. No two means tie."""
    state = st.integers(0, 2)
    ends = [(0, 1), (1, 2), (2, 0), *draw(st.lists(st.tuples(state, state), min_size=2, max_size=4))]
    kinds = st.sampled_from(["weibull", "uniform", "fixed", "rate"])
    moves = []
    for index, (source, target) in enumerate(ends):
        kind = draw(kinds if index else st.just("weibull"))
        keeps = draw(st.booleans()) and kind != "rate"
        moves.append((source, target, kind, draw(st.floats(1, 2)) + math.pi / (index + 7), keeps))
    return moves


def fleet_of(moves, size, unit=1, name="s", order=1):
    transitions = {
        f"t{index}": (
            f"{name}{source}",
            f"{name}{target}",
            timing(kind, mean * unit) | ALL | ({"clock": "keep"} if keeps else {}),
        )
        for index, (source, target, kind, mean, keeps) in enumerate(moves)
    }
    places = {f"{name}0": size, f"{name}1": 0, f"{name}2": 0}
    return build(dict(list(places.items())[::order]), dict(list(transitions.items())[::order]))


def naive_counts(moves, horizon, random):
    """The firings of one unit in one run."""
    draws = {
        "rate": random.exponential,
        "fixed": float,
        "uniform": lambda mean: mean * (0.5 + random.random()),
        "weibull": lambda mean: mean * random.weibull(3),
    }
    state, now, left, counts = 0, 0, {}, np.zeros(len(moves))
    while True:
        enabled = [index for index, move in enumerate(moves) if move[0] == state]
        for index in set(enabled) - left.keys():
            left[index] = draws[moves[index][2]](moves[index][3])
        winner = min(enabled, key=left.get)
        step, target = left[winner], moves[winner][1]
        now += step
        if now > horizon:
            return counts
        counts[winner] += 1
        for index in enabled:
            left[index] -= step
            if index == winner or (target != state and not moves[index][4]):
                del left[index]
        state = target


@settings(max_examples=25)
@given(units(), st.integers(2, 12))
def test_a_fleet_fires_as_often_as_so_many_naive_units(moves, size):
    random = np.random.default_rng(1)
    counts = size * np.array([naive_counts(moves, 12, random) for _ in range(600)])
    result = pl.simulate(fleet_of(moves, size), horizon=12, runs=600, seed=1)
    for index, column in enumerate(counts.T):
        margin = 2 * column.std() / math.sqrt(len(column)) + size / len(column)
        naive = pl.Estimate(column.mean(), column.mean() - margin, column.mean() + margin)
        assert agree(result.count(f"t{index}"), naive)


@settings(max_examples=15)
@given(units(), st.sampled_from([1 / 3600, 8760]))
def test_names_order_and_the_unit_of_time_change_nothing(moves, unit):
    def counts(unit=1, **options):
        result = pl.simulate(fleet_of(moves, 5, unit, **options), horizon=20 * unit, runs=300, seed=1)
        return [result.count(f"t{index}") for index in range(len(moves))]

    plain = counts()
    assert counts(name="other") == plain
    assert all(map(agree, counts(order=-1), plain))
    assert all(map(agree, counts(unit), plain))


def tangle(random):
    """A random net that conserves its tokens, with delays that have no memory, and the same with rates."""
    places = dict(zip("abcd", random.integers(0, 5, 4).tolist(), strict=True))
    delays, rates = {}, {}
    for index in range(6):
        size = random.choice([1, 1, 2])
        inputs, outputs = (Counter(random.choice(list(places), size).tolist()) for _ in range(2))
        options = {"servers": [1, 2, math.inf, math.inf][random.integers(4)]}
        if random.random() < 0.2:
            options["guard"] = "a != 1"
        rates[f"t{index}"] = delays[f"t{index}"] = inputs, outputs, options | {"rate": 1}
        if random.random() < 0.8:
            clock = "keep" if random.random() < 0.2 else "restart"
            delay = {"delay": pl.weibull(shape=1, scale=1), "clock": clock}
            delays[f"t{index}"] = inputs, outputs, options | delay
    return build(places, delays), build(places, rates)


def test_tangled_nets_agree_with_their_markov_chain_or_are_refused():
    answered = 0
    for seed in range(80):
        net, chain = tangle(np.random.default_rng(seed))
        try:
            result = pl.simulate(net, horizon=5, runs=300, seed=1, workers=1, confidence=0.999999)
        except pl.PetrilabError as error:
            assert "the net does not say" in str(error)
            continue
        answered += 1
        exact = pl.transient(chain, 5)
        for name in net.transitions:
            assert exact.accumulated(pl.Reward(firings={name: 1})) in result.count(name), seed
    assert answered >= 20


MEND = {"mend": ("worn", "up", {"delay": 0.5}), "back": ("out", "up", {"delay": pl.uniform(0, 4)})}
WORN = {"wear": ("up", "worn", WEAR)}
WEATHER = {"calm": ("storm", None, {"rate": 0.5})}
WEATHER["blow"] = (None, "storm", {"rate": 0.2, "inhibitors": "storm"})
SHOCKS = {"shock": (None, "hit", {"rate": 0.5, "inhibitors": "hit"})}
# Each case: a unit's places and moves, and the places and moves that all units share.
CASES = {
    "immediate rival": ({}, WORN | {"rival": (["up", "hit"], "out", {"weight": 1})}, {"hit": 0}, SHOCKS),
    "immediate rival with a guard": (
        {},
        WORN | {"rival": (["up", "hit"], "out", {"weight": 1, "guard": "TOTAL >= 4"})},
        {"hit": 0},
        SHOCKS,
    ),
    "rival that reads": (
        {},
        WORN | {"rival": ("up", "out", {"rate": 0.4, "reads": "storm"})},
        {"storm": 0},
        WEATHER,
    ),
    **{
        f"inhibited, {clock}": (
            {},
            {
                "wear": ("up", "worn", WEAR | {"inhibitors": "storm", "clock": clock}),
                "rival": ("up", "out", {"delay": 7}),
            },
            {"storm": 0},
            WEATHER,
        )
        for clock in ("keep", "restart")
    },
    "sets of two": (
        {"up": 2},
        {
            "wear": ({"up": 2}, "worn", WEAR),
            "rival": ({"up": 2}, "out", {"rate": 0.1}),
            "age": ({"up": 2}, "out", {"delay": 9}),
            "mend": ("worn", {"up": 2}, {"delay": 0.5}),
            "back": ("out", {"up": 2}, {"delay": 1}),
        },
        {},
        {},
    ),
    "two inputs": (
        {"live": 1},
        {
            "wear": (["up", "live"], "worn", WEAR),
            "rival": (["live", "up"], "out", {"rate": 0.1}),
            "age": (["up", "live"], "out", {"delay": 9}),
            "mend": ("worn", ["up", "live"], {"delay": 0.5}),
            "back": ("out", ["up", "live"], {"delay": 1}),
        },
        {},
        {},
    ),
    "plenty of crews and spares": (
        {},
        {
            "wear": (["up", "spare"], ["worn", "used"], WEAR),
            "rival": (["up", "spare", "crew"], ["out", "used", "crew"], {"delay": 8}),
        },
        {"spare": 40, "used": 0, "crew": 9},
        {"refill": ("used", "spare", {"rate": 1} | ALL)},
    ),
    "a kept clock goes through the workshop": (
        {"bench": 0},
        {
            "wear": ("up", "worn", WEAR | {"clock": "keep"}),
            "rival": ("up", "out", {"rate": 0.2}),
            "back": (["out", "crew"], "bench", {"weight": 1}),
            "done": ("bench", ["up", "crew"], {"delay": pl.uniform(0, 2)}),
        },
        {"crew": 1},
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_tokens_behave_as_copies(case):
    extra, moves, shared, common = CASES[case]
    places, moves, size = {"up": 1, "worn": 0, "out": 0} | extra, MEND | moves, 6
    together, apart = build(shared, common), build(shared, common)
    for place, tokens in places.items():
        together.place(place, size * tokens)
        for copy in range(size):
            apart.place(f"{place}{copy}", tokens)

    def guard(options, total):
        return (
            options | {"guard": options["guard"].replace("TOTAL", total)} if "guard" in options else options
        )

    def own(arcs, copy):
        weights = arcs if isinstance(arcs, dict) else dict.fromkeys(np.atleast_1d(arcs).tolist(), 1)
        return {place if place in shared else f"{place}{copy}": weight for place, weight in weights.items()}

    total = " + ".join(f"up{copy}" for copy in range(size))
    for name, (inputs, outputs, options) in moves.items():
        together.transition(
            name, inputs, outputs, **guard(options, "up"), **({} if "weight" in options else ALL)
        )
        for copy in range(size):
            apart.transition(f"{name}{copy}", own(inputs, copy), own(outputs, copy), **guard(options, total))
    sums = {name: pl.Reward(firings={f"{name}{copy}": 1 for copy in range(size)}) for name in moves}
    fleet, copies = pl.simulate(together, **LONG), pl.simulate(apart, measures=sums, **LONG)
    assert fleet.throughput("wear").mean > 0
    assert all(agree(fleet.throughput(name), copies[name]) for name in moves)


def ageing(rival, wear=("up", "worn", WEAR | ALL), **places):
    moves = {"wear": wear, "rival": rival}
    moves |= {"mend": ("worn", "up", {"delay": 0.1} | ALL), "back": ("out", "up", {"delay": 0.1} | ALL)}
    return build({"up": 10, "worn": 0, "out": 0} | places, moves)


@pytest.mark.parametrize(
    ("rival", "hazard", "age"),
    [
        ({"delay": 8} | ALL, 0, 8),
        ({"rate": 0.1} | ALL, 0.1, 80),
        ({"rate": 0.1, "servers": 10}, 0.1, 80),
        ({"rate": "0.1 * up"}, 0.1, 80),
        ({"rate": "0.06 * up + 0.04 * up"}, 0.1, 80),
        ({"rate": "(3 * up - up) / 20"}, 0.1, 80),
        ({"rate": "0.1 * up if worn < 99 else 0"}, 0.1, 80),
        ({"rate": "max(0, 0.1 * up)"}, 0.1, 80),
        ({"delay": pl.exponential(rate=0.1)} | ALL, 0.1, 80),
    ],
)
def test_a_fleet_wears_out_as_renewal_theory_says(rival, hazard, age):
    def survival(time):
        return math.exp(-hazard * time - (time / 10) ** 3)

    chance = integrate.quad(lambda time: 0.3 * (time / 10) ** 2 * survival(time), 0, age)[0]
    cycle = integrate.quad(survival, 0, age)[0] + 0.1
    assert near(pl.simulate(ageing(("up", "out", rival)), **LONG).throughput("wear"), 10 * chance / cycle)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("crews", [False, True])
def test_a_queue_with_a_deadline_serves_in_order_of_arrival(servers, crews):
    """The oracle is Kiefer and Wolfowitz's recursion, with a job leaving at its deadline."""
    random, free, now, served, jobs = np.random.default_rng(1), [0.0] * servers, 0, 0, 100_000
    for gap, work in zip(random.exponential(1 / servers, jobs), random.uniform(0.5, 1.5, jobs), strict=True):
        now += gap
        free.sort()
        end = max(now, free[0]) + work
        served += end < now + 2
        free[0] = min(end, now + 2)
    serve = {"delay": pl.uniform(0.5, 1.5), "servers": math.inf if crews else servers}
    moves = {
        "arrive": (None, "jobs", {"rate": servers}),
        "serve": (["jobs", "crew"], "crew", serve),
        "expire": ("jobs", None, {"delay": 2} | ALL),
    }
    result = pl.simulate(build({"jobs": 0, "crew": servers}, moves), **LONG)
    assert result.throughput("serve").mean == pytest.approx(servers * served / jobs, rel=0.015)


@pytest.mark.parametrize("leave", [{"weight": 1, "guard": "jobs > 3"}, {"rate": "1e6 * max(0, jobs - 3)"}])
def test_a_rival_for_those_that_wait_leaves_the_servers_alone(leave):
    moves = {
        "arrive": (None, "jobs", {"rate": 2}),
        "serve": ("jobs", None, {"delay": 1, "servers": 3}),
        "leave": ("jobs", None, leave),
    }
    erlang_loss = (8 / 6) / (1 + 2 + 2 + 8 / 6)
    assert near(pl.simulate(build({"jobs": 0}, moves), **LONG).throughput("leave"), 2 * erlang_loss)


def forked(relay, reset):
    """A fault starts a relay and a back-up timer, which the relay's trip resets."""
    moves = {
        "arrive": (None, ["seen", "timing"], {"rate": 5}),
        "relay": ("seen", "tripped", {"delay": relay} | ALL),
        "reset": (["tripped", "timing"], None, reset),
        "backup": ("timing", None, {"delay": 0.3} | ALL),
    }
    return build({"seen": 0, "timing": 0, "tripped": 0}, moves)


@pytest.mark.parametrize("reset", [{"weight": 1}, {"delay": 0.05} | ALL])
def test_a_join_resets_the_timer_of_its_own_fault(reset):
    result = pl.simulate(forked(0.2, reset), horizon=100, seed=1)
    assert result.count("backup").mean == 0 < result.count("reset").mean
    with pytest.raises(pl.PetrilabError, match=r"'reset' takes from place 'timing'.*'backup'.*left a fork"):
        pl.simulate(forked(pl.uniform(0, 0.2), reset), horizon=100, seed=1)


def test_a_rival_may_take_every_token():
    moves = {
        "arrive": (None, "jobs", {"rate": 3}),
        "serve": ("jobs", None, {"delay": 1} | ALL),
        "flush": ({"jobs": "jobs"}, None, {"rate": 0.5}),
    }
    assert near(pl.simulate(build({"jobs": 0}, moves), **LONG).throughput("serve"), 3 * math.exp(-0.5))


def test_a_fleet_gives_one_result_on_any_workers():
    net = ageing(("up", "out", {"rate": 0.1} | ALL), up=300)
    alone, shared = (pl.simulate(net, horizon=30, seed=1, workers=workers) for workers in (1, 3))
    assert alone.throughputs == shared.throughputs


RANDOM = ("up", "out", {"rate": 0.1} | ALL)
KEPT = WEAR | ALL | {"clock": "keep"}


@pytest.mark.parametrize(
    ("net", "message"),
    [
        (ageing(("up", "out", {"rate": 1})), "which one is taken.*servers=math.inf"),
        (ageing(("up", "out", {"rate": "0.1 * up + 1"})), "the rate of one token alone"),
        (ageing(("up", "out", {"rate": 1, "servers": 2})), "which one is taken"),
        (ageing(("up", "out", {"weight": 1, "guard": "up > 9"})), "has just come"),
        (ageing(RANDOM, ({"up": 2}, {"worn": 2}, WEAR | ALL)), "in sets"),
        (ageing(RANDOM, ({"up": 2}, {"worn": 2}, WEAR | ALL), up=3), "in sets"),
        (ageing(RANDOM, (["up", "part"], "worn", WEAR | ALL), part=3), "a spare one"),
        (ageing(RANDOM, (["up", "part"], "worn", KEPT), part=99), "which token keeps the clock"),
        (ageing(("up", ["out", "worn"], RANDOM[2]), ("up", "worn", KEPT)), "which output"),
    ],
)
def test_what_the_net_leaves_open_is_refused(net, message):
    with pytest.raises(pl.PetrilabError, match=f"'rival' takes from place 'up' at time .*'wear'.*{message}"):
        pl.simulate(net, horizon=30, seed=1)


def test_the_tokens_that_are_followed_have_a_limit():
    with pytest.raises(pl.PetrilabError, match=r"Place 'up' .* limit of 10,000,000 tokens"):
        pl.simulate(ageing(RANDOM, up=10**9), horizon=1)
