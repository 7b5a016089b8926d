"""The curves, scales, units and readouts of slider panels, and the plot of a steady state."""

import base64
import itertools
import re
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import petrilab as pl
from petrilab.view.drawings.scene import LEAST_TEXT, Text
from petrilab.view.plots import charts
from petrilab.view.plots.axes import Axis, fitted, held
from petrilab.view.quantities import engineering, parameter_title
from petrilab.view.widgets import sliders, tracing
from tests.models import build


@pytest.fixture
def drawn(monkeypatch):
    """Every chart that is drawn. Each must keep its text apart, and its curves and points in the frame."""
    seen, scene_of = [], charts.chart_scene

    def checked(chart):
        scene = scene_of(chart)
        texts = [shape for group in scene.groups for shape in group.shapes if isinstance(shape, Text)]
        assert min(text.size for text in texts) >= LEAST_TEXT
        for one, other in itertools.combinations(texts, 2):
            gaps = one.bounds.high - other.bounds.low, other.bounds.high - one.bounds.low
            assert min(min(gap.real, gap.imag) for gap in gaps) <= 0, (one, other)
        for group in scene.groups:
            for shape in group.shapes if group.kind in ("curves", "points") else ():
                for point in shape.points if hasattr(shape, "points") else [shape.centre]:
                    assert abs(point.real / chart.size.real - 0.5) < 0.501
                    assert abs(point.imag / chart.size.imag - 0.5) < 0.501
        seen.append(chart)
        return scene

    monkeypatch.setattr(charts, "chart_scene", checked)
    return seen


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test moves it."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    for module in sliders, tracing:
        monkeypatch.setattr(module, "time", clock)
    return clock


def unavailability(net):
    return pl.steady_state(net).mean("failed")


@pytest.mark.parametrize(
    "show",
    [None, "failed", {"down": "failed > 0"}, unavailability, lambda net: {"down": unavailability(net)}],
)
def test_the_curve_is_the_measure_against_the_slider_that_moved(relay, drawn, clock, show):
    panel = pl.sliders(relay, show)
    rates = drawn[-1].series[-1].values
    assert (drawn[-1].across_title, len(rates) > 30) == ("lam (per h)", True)
    assert drawn[-1].series[-1].heights == pytest.approx(rates * 8760 / (1 + rates * 8760))
    panel.controls["lam"].value = 1e-5
    panel.controls["T"].value = 1000
    curve = drawn[-1].series[-1]
    assert (drawn[-1].across_title, drawn[-1].up.logarithmic) == ("T (h)", True)
    assert curve.point == pytest.approx((1000, 0.01 / 1.01))
    assert curve.heights == pytest.approx(1e-5 * curve.values / (1 + 1e-5 * curve.values))
    assert "lam = 10e-6 per h; T = 1,000 h" in panel._still()


def test_a_scale_stays_and_a_curve_is_not_solved_again_while_its_slider_moves(relay, drawn, clock):
    calls = []
    panel = pl.sliders(relay, lambda net: calls.append(net) or unavailability(net), ["T"])
    calls.clear()
    for value in 100, 5000, 8e5:
        panel.controls["T"].value = value
    assert len(calls) == 3
    assert len({(chart.across, chart.up) for chart in drawn}) == 1


def test_an_optimums_scale_widens_only_when_the_point_would_leave(relay, drawn):
    def best(net):
        return pl.optimize(net, "T", minimize="failed + 4 / T", bounds=(1, 1e6), cap=1e5)

    panel = pl.sliders(relay, best, ["lam"])
    for rate in 5e-7, 1e-5, 1e-8, 1e-6:  # The least cost is about 4 √λ.
        panel.controls["lam"].value = rate
    assert [chart.up.low for chart in drawn] == pytest.approx([1e-3, 1e-3, 1e-3, 1e-4, 1e-4])


def test_a_slow_function_is_traced_in_the_time_there_is(relay, drawn, clock):
    def slow(net):
        clock.now += 0.025
        return net.parameters["T"]

    panel = pl.sliders(relay, slow)
    known = []
    for value in 1001, 1002, 1003:
        start = clock.now
        panel.controls["T"].value = value
        assert clock.now - start < 0.1
        known.append(len(drawn[-1].series[0].values))
    assert known == [2, 4, 6]
    assert drawn[-1].dotted and drawn[-1].note


def test_trouble_at_a_value_that_was_not_asked_for_leaves_a_gap(relay, drawn, clock, capsys, recwarn):
    def fragile(net):
        if net.parameters["T"] > 9000:
            print("far out")
            warnings.warn("far out", stacklevel=1)
            raise ZeroDivisionError
        return {"T": net.parameters["T"], "verdict": "<b>", "sound": True}

    panel = pl.sliders(relay, fragile, ["T"])
    ((curve,),) = [chart.series for chart in drawn]
    assert (np.isnan(curve.heights) == (curve.values > 9000)).all()
    assert not capsys.readouterr().out and not recwarn
    assert "&lt;b&gt;" in panel._still() and ">yes<" in panel._still()


def test_a_count_is_drawn_at_whole_values(drawn, clock):
    net = build({"a": "n", "b": 0}, {"go": ("a", "b", {"rate": 1}), "back": ("b", "a", {"rate": 1})}, n=2)
    pl.sliders(net, "b")
    (curve,) = drawn[-1].series
    assert curve.values.tolist() == list(range(7))
    assert curve.heights == pytest.approx(curve.values / 2)


@pytest.mark.parametrize("level", [0, 1, -3e-12, 1e300, 1e-300, np.inf, np.nan])
@pytest.mark.parametrize("slope", [0, 1e-15, 1e-8, 1, -50])
def test_any_numbers_can_be_drawn(relay, drawn, clock, level, slope):
    panel = pl.sliders(
        relay, lambda net: {"w" * 200: level * (1 + slope * net.parameters["T"])}, {"T": (0, 1)}
    )
    panel.controls["T"].value = 0.5
    assert len(drawn[-1].up.ticks()) == len(set(drawn[-1].up.ticks().values())) >= 2


def test_a_held_axis_gives_way_to_zero_and_to_a_change_of_sign():
    axis = fitted(np.geomspace(1e-6, 1, 9), [1e-3])
    assert axis == Axis(1e-6, 1, logarithmic=True)
    for point in 0, -2, 1e-9, 50:
        assert held(axis, [point], [point]).holds([point, 1e-6, 1])


def test_engineering_numbers():
    values = 0, 8760, 0.0025, 2.5e-5, -1e-7, 999_999, 1.234567e10, 9.9999e-7
    assert " ".join(map(engineering, values)) == "0 8,760 0.0025 25e-6 -100e-9 1e6 12.35e9 1e-6"


@pytest.mark.parametrize(
    ("timing", "title"),
    [
        ({"rate": "x"}, "x (per h)"),
        ({"rate": "a*x"}, "x (per h)"),
        ({"rate": "1/x"}, "x (h)"),
        ({"rate": "a / x"}, "x (h)"),
        ({"delay": "x"}, "x (h)"),
        ({"interval": (0, "x + 1")}, "x (h)"),
        ({"delay": pl.weibull(shape=2, scale="x")}, "x (h)"),
        ({"delay": pl.weibull(shape="x", scale=2)}, "x"),
        ({"rate": "x / 8760"}, "x"),
        ({"rate": "x * 1e-6"}, "x"),
        ({"rate": "x * x"}, "x"),
        ({"weight": "x"}, "x"),
    ],
)
def test_a_unit_is_inferred_only_where_it_is_plain(timing, title):
    net = pl.Net(time_unit="h", parameters={"x": 1})
    net.place("a", 1)
    net.transition("go", "a", **timing)
    assert parameter_title(net, "x") == title


def test_a_stated_unit_and_label_are_shown_everywhere(relay):
    relay.parameter("days", 30, unit="<d>", label="Interval")
    relay.transition("inspect", "failed", "healthy", rate="1 / (24 * days)")
    sweep = pl.sweep(relay, {"days": [1, 2]}, "failed")
    assert sweep.plot().axes[0].get_xlabel() == "Interval, days (<d>)"
    labels = pl.sensitivities(relay, "failed").plot().axes[0].get_yticklabels()
    assert "Interval, days = 30 <d>" in [label.get_text() for label in labels]
    for shown in (
        sweep,
        pl.optimize(relay, "days", minimize="failed", bounds=(1, 9)),
        pl.sliders(relay, None, "days"),
    ):
        page = shown._repr_mimebundle_()["text/html"]
        page += "".join(base64.b64decode(data).decode() for data in re.findall('base64,([^"]+)', page))
        assert "Interval, days (&lt;d&gt;)" in page and "<d>" not in page


def test_a_value_can_be_typed_into_a_readout(relay):
    panel = pl.sliders(relay, "failed", ["T"])
    slider, box, _ = panel.children[0].children[0].children
    assert box.value == "8,760"
    for typed, value in ("2e3", 2000), ("12,345", 12345), ("100,5", 12345), ("nan", 12345), ("1e9", 876_000):
        box.value = typed
        assert [panel.net.parameters["T"], slider.value] == pytest.approx([value, value])
    assert box.value == "876,000"


def test_a_steady_state_plots_its_likeliest_markings(relay):
    markings, tokens = pl.steady_state(relay).plot().axes
    assert markings.get_xscale() == tokens.get_xscale() == "log"
    assert markings.lines[0].get_xdata() == pytest.approx(np.array([1, 0.00876]) / 1.00876)
    # A queue of 400 that is served ten times as fast as it is fed: each length is a tenth as likely.
    net = build({"a": 400, "b": 0}, {"go": ("a", "b", {"rate": 1}), "back": ("b", "a", {"rate": 10})})
    markings, _ = pl.steady_state(net).plot().axes
    assert markings.lines[0].get_xdata() == pytest.approx(0.9 * 0.1 ** np.arange(12), rel=1e-9, abs=0)
    assert "389 other markings, 1e-12 in all" in markings.get_xlabel()


@pytest.mark.parametrize("tokens", [1, 10])
@pytest.mark.parametrize(
    "analysis",
    [
        lambda net: pl.sweep(net.with_parameters(n=1), {"n": [1, net.parameters["n"]]}, "b"),
        lambda net: pl.sensitivities(net, "b"),
        lambda net: pl.optimize(net, "x", minimize="b + 1 / x", bounds=(1, 9)),
        pl.sliders,
        lambda net: pl.sliders(net, "b"),
        lambda net: pl.sliders(net, lambda moved: pl.steady_state(moved).to_frame()),
    ],
)
def test_a_queue_at_a_default_server_is_pointed_out_once(analysis, tokens):
    moves = {"go": ("a", "b", {"rate": "x"}), "back": ("b", "a", {"rate": 1})}
    page = analysis(build({"a": "n", "b": 0}, moves, n=tokens, x=2))._repr_mimebundle_()["text/html"]
    assert page.count("one server by default") == (tokens > 1)
