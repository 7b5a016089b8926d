"""Coloured nets, against the same nets written out with loops, and against closed forms."""

import itertools
import math
import pickle
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrilab as pl
from petrilab.net.colours import bindings, sets
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.parser import COMPARISONS, Operation, parse
from petrilab.net.expressions.spelling import spelled

RATES = {"north": 0.01, "south": 0.04, "east": 0.02}
REPAIR = 0.16
DOWN = {name: rate / (rate + REPAIR) for name, rate in RATES.items()}


@pytest.fixture
def station():
    net = pl.Net("station", time_unit="h", parameters={"mu": REPAIR})
    net.colours("feeder", list(RATES), variables="f g")
    net.parameter("lam[f]", RATES)
    net.place("healthy[feeder]", tokens=1)
    net.place("failed[feeder]")
    net.transition("fail", "healthy[f]", "failed[f]", rate="lam[f]")
    net.transition("repair", "failed[f]", "healthy[f]", rate="mu")
    return net


def numbered(size=3):
    net = pl.Net()
    net.colours("bay", size, variables=["i", "j"])
    net.place("p[bay]", tokens=1)
    net.place("q[bay]")
    return net


def arcs(net, name):
    return sorted((arc.kind, arc.place, str(arc.weight)) for arc in net.transitions[name].arcs)


class TestUnfolding:
    def test_it_is_the_net_that_loops_would_build(self):
        size = 4
        net, plain = numbered(size), pl.Net()
        net.place("link[i, j]", tokens="i < j")
        net.place("crew", 1)
        net.transition(
            "pass", ["p[i]", "crew"], {"q[j]": "i + j"}, reads="link[i, j]", inhibitors="q[all - j]",
            guard="j != next(i) and p > 1", rate="0.5 * i * (1 + q[previous(i)])",
        )  # fmt: skip
        bays = range(1, size + 1)
        for name, tokens in ("p", 1), ("q", 0):
            for bay in bays:
                plain.place(f"{name}[{bay}]", tokens)
        for i, j in itertools.product(bays, bays):
            plain.place(f"link[{i},{j}]", int(i < j))
        plain.place("crew", 1)
        for i, j in itertools.product(bays, bays):
            if j != i % size + 1:
                plain.transition(
                    f"pass[{i},{j}]", [f"p[{i}]", "crew"], {f"q[{j}]": i + j}, reads=f"link[{i},{j}]",
                    inhibitors=[f"q[{k}]" for k in bays if k != j], guard="(p[1] + p[2] + p[3] + p[4]) > 1",
                    rate=f"0.5 * {i} * (1 + q[{(i - 2) % size + 1}])",
                )  # fmt: skip
        assert net == plain
        assert list(net.transitions) == list(plain.transitions)

    def test_philosophers_have_three_to_the_n_markings(self):
        net = pl.Net()
        net.colours("i", 7)
        for name in "think", "fork", "left", "right", "eat":
            net.place(f"{name}[i]", int(name in ("think", "fork")))
        net.transition("take left", ["think[i]", "fork[i]"], "left[i]")
        net.transition("take right", ["think[i]", "fork[next(i)]"], "right[i]")
        net.transition("then right", ["left[i]", "fork[next(i)]"], "eat[i]")
        net.transition("then left", ["right[i]", "fork[i]"], "eat[i]")
        net.transition("end", "eat[i]", ["think[i]", "fork[i]", "fork[next(i)]"])
        for method in "explicit", "symbolic":
            space = pl.state_space(net, method=method)
            assert (space.states, space.deadlocks) == (3**7, 2)
            assert space.reachable("eat == 3") and not space.reachable("eat > 3")

    def test_arcs_that_meet_add_up(self):
        net = numbered(2)
        net.transition("t", ["p[i]", "p[j]"])
        assert arcs(net, "t[1,1]") == [("input", "p[1]", "2")]

    def test_a_chain_has_ends(self):
        net = numbered()
        net.transition("back up", "p[i]", "q[i - 1]", guard="i > 1")
        net.transition("load", "q[i]", {"p[i + 1]": "i < 3"}, rate="p[i - 1] if i > 1 else 7")
        assert [name for name in net.transitions if "back" in name] == ["back up[2]", "back up[3]"]
        assert arcs(net, "load[3]") == [("input", "q[3]", "1")]
        assert [str(net.transitions[f"load[{i}]"].rate) for i in (1, 2)] == ["7", "p[1]"]

    def test_the_name_can_order_the_variables(self):
        net = numbered(2)
        net.transition("t[j, i]", "p[i]", "q[j]", guard="i < j")
        assert arcs(net, "t[2,1]") == [("input", "p[1]", "1"), ("output", "q[2]", "1")]

    def test_named_colours_compare_in_their_order_and_a_subset_is_a_set(self, station):
        station.colours("vital", ["south"])
        station.transition("swap", "failed[f]", "failed[g]", guard="f < g and g != east")
        station.transition("rush", "failed[vital]", "healthy[vital]", rate="3 if vital == south else 1")
        assert list(station.transitions)[6:] == ["swap[north,south]", "rush[south]"]
        assert str(station.transitions["rush[south]"].rate) == "3"

    def test_every_kind_of_timing_may_depend_on_the_colour(self):
        net = numbered(2)
        net.parameter("eta[bay]", [10, 20])
        net.transition("wear", "p[i]", delay=pl.weibull(shape=2, scale="eta[i]"), servers="i")
        net.transition("trip", "p[i]", interval=("0.3 * i", "0.3 * i + 0.1"))
        wear, trip = net.transitions["wear[2]"], net.transitions["trip[2]"]
        assert (repr(wear.delay), str(wear.servers)) == ("weibull(shape=2, scale=eta[2])", "2")
        assert str(trip.interval) == "[0.6, 0.7]"

    def test_a_guard_of_parameters_stays_a_guard(self):
        net = numbered()
        net.parameter("built", 1)
        net.transition("t", "p[i]", "q[i]", guard="i <= built")
        assert [pl.state_space(net.with_parameters(built=n)).states for n in (1, 3)] == [2, 8]

    def test_guards_prune_the_search(self):
        net = pl.Net()
        net.colours("a", 60, variables="b c d e f")
        net.place("p[a]")
        net.transition(
            "t", ["p[a]", "p[c]", "p[e]"], guard="a == b and b == c and c == d and d == e and e == f"
        )
        assert len(net.transitions) == 60

    def test_replacing_and_leaving_out(self, station):
        station.transition("fail", "healthy[f]", "failed[f]", guard="f == east", rate=1, replace=True)
        assert [name for name in station.transitions if "fail" in name] == ["fail[east]"]
        assert list(station.without("repair").transitions) == ["fail[east]"]
        station.place("healthy[feeder]", {"east": 2}, replace=True)
        assert station.initial_marking == {"healthy[east]": 2}

    def test_changing_a_whole_is_declaring_it_again(self, station):
        again = station.copy()
        again.transition(
            "fail", "healthy[f]", "failed[f]", inhibitors="failed[next(f)]", weight="2 * lam[f]", replace=True
        )
        station.connect("fail", inhibitors="failed[next(f)]")
        station.change("fail", weight="2 * lam[f]")
        assert station == again and station.transitions["fail[east]"].priority == 1
        station.change("fail", outputs="failed[previous(f)]", guard="f != east")
        assert arcs(station, "fail[north]")[2] == ("output", "failed[east]", "1")
        assert str(station.transitions["fail[south]"].weight) == "2 * lam[south]"
        assert "fail[east]" not in station.transitions

    def test_changing_a_whole_keeps_what_one_colour_has_of_its_own(self, station):
        station.change("repair[east]", rate=7)
        station.change("repair", servers=2)
        station.change("healthy", tokens=3)
        assert [
            str(station.transitions["repair[east]"].rate),
            str(station.transitions["repair[north]"].servers),
        ] == ["7", "2"]
        assert set(station.initial_marking.values()) == {3}
        with pytest.raises(pl.PetrilabError, match="still used"):
            station.remove("lam")
        station.remove("fail")
        station.remove("lam")
        station.parameter("lam", 1)
        assert list(station.parameters) == ["mu", "lam"]

    def test_no_binding_is_told(self):
        net = numbered(1)
        with pytest.warns(UserWarning, match="holds for no colours"):
            net.transition("t", "p[i]", "q[j]", guard="i != j")
        assert not net.transitions

    @pytest.mark.parametrize(
        ("method", "arguments", "options", "cause"),
        [
            ("colours", ("zone", 0), {}, "at least one"),
            ("colours", ("zone", ["a", "a"]), {}, "listed twice"),
            ("colours", ("zone", ["a,b"]), {}, "cannot name a colour"),
            ("colours", ("zone", "abc"), {}, "list of colours"),
            ("colours", ("mu", 2), {}, "already has a parameter"),
            ("colours", ("north", 2), {}, "both a colour and a variable"),
            ("register", ("wear[f]",), {}, "cannot have colours"),
            ("decision", ("lost[f]", "failed > 0"), {}, "cannot have colours"),
            ("place", ("f",), {}, "already has a colour variable"),
            ("place", ("failed",), {}, "already has a coloured place"),
            ("place", ("x[feedr]",), {}, "Did you mean 'feeder'"),
            ("place", ("x[f]", {"west": 1}), {}, "no colour 'west'"),
            ("place", ("x[f]", [1, 2]), {}, "list of 3 values"),
            ("place", ("x[f]", "g == north"), {}, "not among its subscripts"),
            ("place", ("x[f]", [1, 1, -1]), {}, r"x\[east\]"),
            ("parameter", ("x[f]", {"north": 1}), {}, "none for 'south', 'east'"),
            ("transition", ("fail", "healthy[f]"), {}, "replace=True"),
            ("transition", ("t", "healthy"), {}, r"Say which, as in healthy\[feeder\]"),
            ("transition", ("t", "healthy[f, g]"), {}, "needs 1 subscript"),
            ("transition", ("t", "healthy[west]"), {}, "neither a variable nor a colour"),
            ("transition", ("t", "healthy[f + 1]"), {}, "can only be compared"),
            ("transition", ("t", "healthy[bay]"), {}, "where one of 'feeder' is needed"),
            ("transition", ("t", "relay[bay - 1]"), {}, r"t\[1\].*no colour of 'bay'"),
            ("transition", ("t", "healthy[f]"), {"rate": "lam"}, "a value for each colour"),
            ("transition", ("t", "healthy[f]"), {"guard": "f == west"}, "neither a variable nor a colour"),
            ("transition", ("t", "healthy[f]"), {"guard": "f == bay"}, "where one of 'feeder' is needed"),
            ("transition", ("t", "relay[bay]"), {"rate": "1 - bay"}, r"t\[2\].*zero or more"),
        ],
    )
    def test_a_mistake_is_named_and_changes_nothing(self, station, method, arguments, options, cause):
        station.colours("bay", 2)
        station.place("relay[bay]")
        before = station.copy()
        with pytest.raises(pl.PetrilabError, match=cause):
            getattr(station, method)(*arguments, **options)
        assert station == before and station._folding == before._folding

    def test_limits(self, monkeypatch):
        net = numbered(200)
        with pytest.raises(pl.LimitError, match="1,000,000 places"):
            net.place("x[bay, bay, bay]")
        monkeypatch.setattr(sets, "MAX_NODES", 500)
        with pytest.raises(pl.LimitError, match="500 transitions"):
            net.transition("t", "p[i]", "q[j]")
        monkeypatch.setattr(bindings, "MAX_TRIES", 1)
        monkeypatch.setattr(bindings, "_TRIES_BETWEEN_REPORTS", 10)
        with pytest.raises(pl.LimitError, match="tries"):
            net.transition("t", "p[i]", "q[j]", guard="i + j == 0")


class TestWholesAndColours:
    firings = sum(REPAIR * share for share in DOWN.values())

    def test_steady_state(self, station):
        result = pl.steady_state(station)
        assert result.mean("failed[ south ]") == pytest.approx(DOWN["south"])
        assert result.mean("failed") == result.mean("failed[all]") == pytest.approx(sum(DOWN.values()))
        assert result.probability("failed == 3") == pytest.approx(math.prod(DOWN.values()))
        assert result.throughput("fail") == pytest.approx(self.firings)
        cost = pl.Reward(firings={"repair": 10, "repair[south]": 5})
        assert result.mean(cost) == pytest.approx(10 * self.firings + 5 * REPAIR * DOWN["south"])

    def test_other_engines(self, station):
        count = pl.Reward(firings={"fail": 1})
        assert pl.transient(station, [0]).throughput("fail")[0] == pytest.approx(sum(RATES.values()))
        assert pl.first_passage(station, "failed > 0").mean == pytest.approx(1 / sum(RATES.values()))
        swept = pl.sweep(station, {"mu": [REPAIR, 1]}, {"count": count}).to_frame()
        assert swept["count"].iloc[0] == pytest.approx(self.firings)
        assert float(pl.closed_form(station, count).subs(dict(station.parameters))) == pytest.approx(
            self.firings
        )
        run = pl.simulate(station, horizon=5000, runs=40, seed=1, measures={"down": "failed", "count": count})
        for estimate, exact in (run["down"], sum(DOWN.values())), (run.throughput("fail"), self.firings):
            assert estimate.mean == pytest.approx(exact, rel=0.05)
        assert run["count"].mean == pytest.approx(run.throughput("fail").mean)

    @pytest.mark.parametrize("method", ["explicit", "symbolic"])
    def test_a_variable_in_a_question_is_any_colour(self, station, method):
        space = pl.state_space(station.without("fail[north]", "fail[south]"), method=method)
        assert space.reachable("failed[f] > 0").witness == ("fail[east]",)
        assert not space.reachable("failed[f] > 0 and failed[g] > 0 and f != g")
        with pytest.raises(pl.PetrilabError, match=r"Name one colour, as in failed\[north\]"):
            pl.steady_state(station).mean("failed[f]")

    def test_one_value_for_all_colours(self, station):
        assert pl.steady_state(station.with_parameters(lam=REPAIR)).mean("failed") == pytest.approx(1.5)

    def test_values_by_colour_and_one_colour_wins(self, station):
        def rates(values):
            return [station.with_parameters(values).parameters[f"lam[{name}]"] for name in RATES]

        assert rates({"lam[south]": 5, "lam": 1}) == [1, 5, 1]
        assert rates({"lam": [1, 2, 3]}) == [1, 2, 3]
        assert rates({"lam": {"east": 7}}) == [0.01, 0.04, 7]
        assert station.with_tokens(healthy=0, failed={"east": 2}).initial_marking == {"failed[east]": 2}
        with pytest.raises(pl.PetrilabError, match="has 3 colours, but is given 2"):
            rates({"lam": [1, 2]})
        with pytest.raises(pl.PetrilabError, match=r"no parameter 'lam\[west\]'"):
            rates({"lam": {"west": 1}})

    def test_a_whole_parameter_is_swept_and_optimised(self, station):
        for measure in "failed", lambda net: pl.steady_state(net).mean("failed"):
            swept = pl.sweep(station, {"lam[east]": [0.48], "lam": [REPAIR, 0.04]}, {"down": measure})
            assert swept.to_frame()["down"].tolist() == pytest.approx([0.75 + 1, 0.75 + 0.4])
        best = pl.optimize(station, "lam", minimize="(failed - 1.5) ** 2", bounds=(0.01, 1))
        assert best.parameters["lam"] == pytest.approx(REPAIR, rel=1e-4)
        assert all("lam" in result._repr_mimebundle_()["text/html"] for result in (best, swept))
        slopes = pl.sensitivities(station, "failed", "lam").derivatives
        assert slopes == pytest.approx(
            {f"lam[{name}]": REPAIR / (rate + REPAIR) ** 2 for name, rate in RATES.items()}
        )

    def test_one_slider_for_colours_that_are_alike(self, station):
        panel = pl.sliders(station.with_parameters(lam=0.04), "failed", ranges="lam")
        panel.controls["lam"].value = REPAIR
        assert panel.result["failed"] == pytest.approx(1.5)
        with pytest.raises(pl.PetrilabError, match="different values"):
            pl.sliders(station, ranges="lam")

    def test_tables_answer_for_a_whole(self, station):
        result, total = pl.steady_state(station), sum(DOWN.values())
        assert (result.tokens["failed"], result.throughputs["fail"]) == pytest.approx((total, self.firings))
        assert result.mean("failed[all - south]") == pytest.approx(total - DOWN["south"])
        assert list(result.tokens) == list(station.places)
        assert pickle.loads(pickle.dumps(result.tokens)) == result.tokens
        run = pl.simulate(station, horizon=5000, runs=40, seed=1)
        assert run.mean("failed").mean == pytest.approx(total, rel=0.05)
        with pytest.raises(KeyError):
            result.tokens["fail"]
        with pytest.raises(pl.PetrilabError, match="no place"):
            result.mean("failed[all - f]")

    @pytest.mark.parametrize("method", ["explicit", "symbolic"])
    def test_the_bound_of_a_whole_is_not_the_sum_of_its_colours(self, station, method):
        station.change("fail", guard="failed < 2")
        bounds = pl.state_space(station, method=method).bounds
        assert (bounds["failed[east]"], bounds["failed"], bounds["healthy"]) == (1, 2, 3)

    def test_times_and_security_take_wholes(self):
        net = numbered()
        net.transition("trip", "p[i]", "q[i]", interval=("i", "i + 2"))
        classes = pl.state_classes(net)
        for event in "trip", ["trip"], "q":
            first = classes.time_between(None, event)
            assert (first.earliest, first.latest) == (1, 3)
        net.place("sound", 1)
        net.transition("fault", ["sound", "p[i]"], "q[i]", rate="i")
        assessment = pl.security_assessment(net.without("trip"), {"q": "emergency", "q[1]": "alert"})
        assert assessment.secure == pytest.approx(1 / 6)

    def test_where_one_colour_is_needed_the_message_says_so(self, station):
        with pytest.raises(
            pl.PetrilabError, match=r"'fail' has colours. Name one here, as in 'fail\[north\]'"
        ):
            pl.draw(station, highlight="fail")

    def test_a_saved_net_takes_up_its_colours_again(self, station, tmp_path):
        pl.write(station, tmp_path / "a.pnml")
        opened = pl.read(tmp_path / "a.pnml")
        opened.colours("feeder", list(RATES), variables="f")
        for net in opened, station:
            net.transition("storm", "healthy[f]", "failed[next(f)]", rate="2 * lam[f]")
        assert opened == station

    def test_a_set_cannot_come_after_its_places(self):
        net = pl.Net()
        net.place("up[feeder]", 1)
        with pytest.raises(pl.PetrilabError, match="Declare the colour set first"):
            net.colours("feeder", 3)

    def test_totals_last_through_files_and_copies(self, station, tmp_path):
        station.transition("storm", "healthy[f]", "failed[f]", rate="0 * failed + 0 * lam[next(f)]")
        pl.write(station, tmp_path / "a.pnml")
        host = pl.Net()
        host.include(pl.read(tmp_path / "a.pnml"), "x_")
        assert pl.read(tmp_path / "a.pnml") == station == pickle.loads(pickle.dumps(station))
        assert pl.steady_state(host).mean("x_failed") == pytest.approx(sum(DOWN.values()))

    def test_greatspn_gets_names_without_brackets(self, station, tmp_path):
        station.place("failed_east")
        with pytest.warns(UserWarning, match="in place of brackets"):
            pl.write(station, tmp_path / "a.pnpro")
        result = pl.steady_state(pl.read(tmp_path / "a.pnpro"))
        assert (result.mean("failed_south"), result.mean("failed_east_")) == pytest.approx(
            (0.2, DOWN["east"])
        )

    def test_a_node_of_that_very_name_goes_first(self):
        net = pl.Net(parameters={"p": 5})
        net.place("p[1]", 1)
        assert pl.state_space(net).reachable("p == 5 and `p[1]` == 1")

    @pytest.mark.parametrize("method", ["explicit", "symbolic"])
    def test_folded_verdicts(self, method):
        net = pl.Net()
        net.colours("i", 3)
        net.place("token[i]", {1: 1})
        net.place("seen[i]", capacity=1)
        net.transition("pass", "token[i]", "token[i + 1 if i < 3 else 2]")
        net.transition("note", None, "seen[i]", reads="token[i]")
        net.transition("forget", "seen[i]")
        space = pl.state_space(net, method=method)
        folded = space.verdicts(folded=True)
        assert space.safe and not space.live
        assert folded["live"] and not folded["safe"]
        assert sum(count for name, count in folded["safe"].marking.items() if "seen" in name) > 1
        assert space.safe_in("token") and not space.safe_in("token", "seen")
        assert not pl.state_space(net.without("forget"), method=method).verdicts(folded=True)["live"]


class TestDrawing:
    def test_it_is_folded_until_one_colour_differs(self, station):
        svg = pl.draw(station, results=pl.steady_state(station)).svg
        assert svg.count('class="node place"') == 2
        for text in (
            "healthy[feeder]",
            "fail[f]",
            "lam[f]",
            f"mean {sum(DOWN.values()):.4g}",
            "north, south, east",
        ):
            assert text in svg
        assert pl.draw(station, folded=False).svg.count('class="node place"') == 6
        station.change("fail[east]", rate=1)
        assert pl.draw(station).svg.count('class="node place"') == 6
        with pytest.raises(pl.PetrilabError, match="cannot be folded"):
            pl.draw(station, folded=True)


names = st.sampled_from(["a", "b[1]", "c d"])
numbers = st.fractions(-3, 3, max_denominator=4)
binary = st.sampled_from(["+", "*", "/", "//", "%", "**", "and", "or", "min", *COMPARISONS])
trees = st.recursive(
    names | numbers,
    lambda parts: (
        st.builds(Operation, binary, st.tuples(parts, parts))
        | st.builds(Operation, st.sampled_from(["negative", "not", "abs"]), st.tuples(parts))
        | st.builds(Operation, st.just("if"), st.tuples(parts, parts, parts))
    ),
    max_leaves=8,
)


@given(trees, numbers, numbers)
def test_a_spelled_tree_keeps_its_value(tree, first, second):
    values = {"a": first, "b[1]": second, "c d": Fraction(2)}
    value = fold(tree, values)
    if isinstance(value, Fraction):
        assert fold(parse(spelled(tree)), values) == value
