"""The net of a k-of-n voting group with proof tests."""

from collections.abc import Mapping

from petrilab.net.expressions.expression import Number
from petrilab.net.net import Net

_UNITS = {"failure_rate": "/h", "repair_time": "h", "test_interval": "h", "overhaul_interval": "h"}
_UNDETECTED = "failure_rate * (1 - diagnostic_coverage)"


def voting_net(channels: int, values: Mapping[str, Number | None]) -> Net:
    """A channel is `ok`, `hidden` until a test, `latent` until an overhaul, or `in_repair`.

    With no overhaul, or with repairs that take no time, their places and parameters are left out.
    """
    net = Net(f"{values['needed']}oo{channels}", time_unit="h")
    is_repaired, is_overhauled = bool(values["repair_time"]), values["overhaul_interval"] is not None
    unused = {"repair_time": not is_repaired, "detected_common_cause": not is_repaired}
    unused |= {"test_coverage": not is_overhauled, "overhaul_interval": not is_overhauled}
    for name, value in values.items():
        if value is not None and not unused.get(name):
            net.parameter(name, value, unit=_UNITS.get(name))
    numbers = range(1, channels + 1)
    states = ["ok", "hidden", *["latent"] * is_overhauled, *["in_repair"] * is_repaired]
    for number in numbers:
        for state in *states, "first_test_due", "test_due":
            net.place(f"{state}_{number}", int(state in ("ok", "first_test_due")))
    hidden_rate = f"{_UNDETECTED} * test_coverage" if is_overhauled else _UNDETECTED
    _add_failures(net, numbers, "hidden", ["ok"], hidden_rate, "common_cause")
    if is_overhauled:
        rate = f"{_UNDETECTED} * (1 - test_coverage)"
        _add_failures(net, numbers, "latent", ["ok", "hidden"], rate, "common_cause")
        net.place("in_overhaul")
    if is_repaired:
        rate = "failure_rate * diagnostic_coverage"
        share = "common_cause / 2" if values["detected_common_cause"] is None else "detected_common_cause"
        _add_failures(net, numbers, "in_repair", ["ok"], rate, share)
        for number in numbers:
            net.transition(f"repair_{number}", f"in_repair_{number}", f"ok_{number}", rate="1 / repair_time")
    found = "in_repair" if is_repaired else "ok"
    _add_tests(net, numbers, found)
    if is_overhauled:
        _add_overhaul(net, numbers, found)
    net.decision("failed", " + ".join(f"ok_{number}" for number in numbers) + " < needed")
    return net


def _moved(numbers: range, sources: list[str], target: str) -> tuple[dict[str, str], dict[str, str]]:
    """The inputs and outputs that move the channels that are in some states to another."""
    inputs = {f"{source}_{number}": f"{source}_{number}" for number in numbers for source in sources}
    outputs = {
        f"{target}_{number}": " + ".join(f"{source}_{number}" for source in sources) for number in numbers
    }
    return inputs, outputs


def _add_failures(net: Net, numbers: range, target: str, sources: list[str], rate: str, share: str) -> None:
    """One kind of failure: of each channel alone, and of all from a common cause."""
    kind = "detected" if target == "in_repair" else target
    for number in numbers:
        for source in sources:
            name = f"{kind}_failure_{number}" + ("" if source == "ok" else f"_while_{source}")
            net.transition(name, f"{source}_{number}", f"{target}_{number}", rate=f"{rate} * (1 - {share})")
    inputs, outputs = _moved(numbers, sources, target)
    guard = " + ".join(inputs) + " > 0"
    net.transition(f"common_{kind}_failure", inputs, outputs, rate=f"{rate} * {share}", guard=guard)


def _add_tests(net: Net, numbers: range, found: str) -> None:
    pause = "in_overhaul" if "in_overhaul" in net.places else None
    for number in numbers:
        inputs, outputs = _moved(range(number, number + 1), ["hidden"], found)
        first = f"test_interval * (1 - staggered * {number - 1} / {len(numbers)})"
        for name, delay in (f"first_test_{number}", first), (f"test_{number}", "test_interval"):
            due = name.replace("test", "test_due")
            net.transition(
                name, {due: 1, **inputs}, {f"test_due_{number}": 1, **outputs}, inhibitors=pause, delay=delay
            )


def _add_overhaul(net: Net, numbers: range, found: str) -> None:
    """It finds every failure, and the calendar of tests starts afresh from it."""
    net.transition("overhaul", None, "in_overhaul", delay="overhaul_interval", priority=2)
    inputs, outputs = _moved(numbers, ["hidden", "latent"], found)
    due, first = _moved(numbers, ["test_due"], "first_test_due")
    net.transition("renew", {"in_overhaul": 1, **inputs, **due}, outputs | first, weight=1)
