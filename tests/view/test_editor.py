"""The editor's side of the talk with the canvas, without a browser."""

import math
import os

import pytest

import petrilab as pl
from tests.models import build, every_feature, kanban, queue


def do(editor, action, **details):
    """Send what the browser would, and return what it is shown."""
    editor._obey({"do": action, **details})
    return editor._canvas.view


def fill(editor, key, field, value):
    return do(editor, "set", key=key, field=field, value=value)


def badges(editor):
    do(editor, "rest")
    editor._judging.result()
    return [badge["text"] for badge in editor._canvas.verdicts["badges"]]


def unplaced(net):
    for kind, names in ("place", net.places), ("transition", net.transitions):
        for name in list(names):
            net.change(name, kind=kind, position=None)
    return net


def test_the_given_net_is_untouched_and_undo_returns_to_it(relay):
    editor, original = pl.edit(relay), relay.copy()
    assert editor.net == original
    fill(editor, "place:healthy", "tokens", "3")
    do(editor, "delete", key="transition:test")
    assert (editor.net.initial_marking, list(editor.net.transitions)) == ({"healthy": 3}, ["fail"])
    assert relay == original
    for _ in range(3):
        do(editor, "undo")
    assert editor.net == original
    do(editor, "redo")
    assert unplaced(editor.net) == original.with_tokens(healthy=3)
    fill(editor, "place:healthy", "label", "x")
    do(editor, "redo")
    assert "test" in editor.net.transitions


@pytest.mark.parametrize(
    ("entries", "options"),
    [
        ({"timing": "untimed"}, {}),
        ({"rate": "2 * lam", "servers": "inf"}, {"rate": "2 * lam", "servers": math.inf}),
        ({"timing": "immediate", "weight": "0.3", "priority": "2"}, {"weight": 0.3, "priority": 2}),
        ({"timing": "fixed", "delay": "T", "clock": "keep"}, {"delay": "T", "clock": "keep"}),
        ({"timing": "interval", "latest": "", "earliest": "5"}, {"interval": (5, None)}),
        ({"timing": "weibull", "argument scale": "T"}, {"delay": pl.weibull(shape=2, scale="T")}),
        ({"guard": "failed == 0", "label": "a b"}, {"rate": "lam", "guard": "failed == 0", "label": "a b"}),
    ],
)
def test_the_form_sets_a_transition_as_code_would(relay, entries, options):
    editor = pl.edit(relay)
    for field, value in entries.items():
        view = do(editor, "select", key="transition:fail")
        assert field in [each["name"] for each in view["form"][0]["fields"]]
        assert fill(editor, "transition:fail", field, value)["problem"] == ""
    relay.transition("fail", "healthy", "failed", replace=True, **options)
    assert unplaced(editor.net) == relay


def test_entering_what_a_field_shows_changes_nothing():
    editor = pl.edit(every_feature())
    view = do(editor, "tidy")
    before = editor.net
    for key in ["", *view["centres"], *view["ends"]]:
        for section in do(editor, "select", key=key)["form"]:
            for field in section["fields"]:
                if field["name"] not in ("", "label", "timing", "kind"):
                    assert fill(editor, section["key"], field["name"], field["value"])["problem"] == ""
                    assert editor.net == before, (key, field)


def test_arcs_are_added_turned_weighted_and_deleted(relay):
    editor = pl.edit(relay)
    key = do(editor, "connect", key="place:failed", to="transition:fail")["selected"]
    key = fill(editor, key, "kind", "inhibitor")["selected"]
    fill(editor, key, "weight", "2")
    relay.connect("fail", inhibitors={"failed": 2})
    assert unplaced(editor.net) == relay
    assert do(editor, "delete")["selected"] == ""
    assert len(editor.net.arcs) == 4


@pytest.mark.parametrize(
    ("action", "details", "message"),
    [
        ("set", {"key": "place:healthy", "field": "tokens", "value": "-1"}, "whole number"),
        ("set", {"key": "place:healthy", "field": "name", "value": "failed"}, "already has"),
        ("set", {"key": "transition:fail", "field": "rate", "value": ""}, "give its rate a value"),
        ("set", {"key": "transition:fail", "field": "rate", "value": "__import__('os')"}, "cannot read"),
        ("set", {"key": "parameters", "field": "lam", "value": "-1"}, "zero or more"),
        ("set", {"key": "arc:input\thealthy\tfail", "field": "weight", "value": "0"}, "1 or more"),
        ("connect", {"key": "place:healthy", "to": "place:failed"}, "both places"),
        ("delete", {"key": "parameter:T"}, "'test'"),
        ("move", {"key": "place:gone", "at": [0, 0]}, "no longer"),
    ],
)
def test_a_refusal_is_shown_and_changes_nothing(relay, action, details, message):
    editor = pl.edit(relay)
    assert message in do(editor, action, **details)["problem"]
    assert editor.net == relay


def test_verdicts_follow_the_net(relay):
    editor = pl.edit(relay)
    assert "deadlock-free: yes" in badges(editor)
    do(editor, "delete", key="arc:input\thealthy\tfail")
    assert editor._canvas.verdicts["revision"] != editor._canvas.view["revision"]
    assert "bounded: no" in badges(editor)
    assert "over 5,000 states" in badges(pl.edit(queue(1, 1, capacity=6000)))[0]


def test_its_code_builds_its_net():
    editor, names = pl.edit(kanban(2)), {}
    fill(editor, "place:free1", "name", 'it\'s "free"')
    exec(editor.code, names)
    assert names["net"] == editor.net


def test_a_net_that_gained_a_node_keeps_its_layout(relay):
    editor = pl.edit(relay)
    do(editor, "move", key="place:failed", at=[500, 250])
    net = editor.net
    net.place("spare")
    centres = pl.edit(net)._canvas.view["centres"]
    assert centres["place:failed"] == [500, 250]
    assert len({tuple(point) for point in centres.values()}) == 5


class TestItsFile:
    def test_each_change_is_saved_and_the_file_wins_when_reopened(self, relay, tmp_path):
        path = tmp_path / "a.pnml"
        editor = pl.edit(relay, path)
        assert pl.read(path) == relay
        fill(editor, "place:failed", "capacity", "1")
        again = pl.edit(relay, file=path)
        assert again.net == editor.net == pl.read(path) != relay
        assert "delete the file" in again._canvas.view["status"]
        do(again, "add", kind="place", at=[900, 900])
        do(again, "undo")
        assert pl.read(path) == editor.net
        assert os.listdir(tmp_path) == ["a.pnml"]

    def test_an_empty_net_is_opened_again(self, tmp_path):
        fill(pl.edit(tmp_path / "a.pnml"), "parameters", "", "lam = 1e-6")
        assert pl.edit(tmp_path / "a.pnml").net.parameters == {"lam": 1e-6}

    def test_what_others_wrote_is_put_aside(self, relay, tmp_path):
        path = tmp_path / "a.pnml"
        theirs = '<pnml><net id="a"><place id="p"/></net><!-- a remark --></pnml>'
        path.write_text(theirs)
        editor = pl.edit(path)
        assert "a.before-1.pnml" in fill(editor, "place:p", "tokens", "1")["status"]
        pl.write(relay, path)
        fill(editor, "place:p", "tokens", "2")
        assert (tmp_path / "a.before-1.pnml").read_text() == theirs
        assert pl.read(tmp_path / "a.before-2.pnml") == relay
        assert pl.read(path).initial_marking == {"p": 2}

    def test_a_failed_save_is_told_until_one_succeeds(self, relay, tmp_path):
        path = tmp_path / "a.pnml"
        editor = pl.edit(relay, path)
        path.chmod(0o444)
        assert "Not saved" in fill(editor, "place:healthy", "tokens", "2")["problem"]
        assert "Not saved" in do(editor, "select", key="")["problem"]
        path.chmod(0o644)
        assert fill(editor, "place:failed", "tokens", "1")["problem"] == ""
        assert pl.read(path).initial_marking == {"healthy": 2, "failed": 1}

    def test_a_file_that_is_no_net_is_refused_and_left_alone(self, tmp_path):
        (tmp_path / "a.pnml").write_text("my notes")
        with pytest.raises(pl.PetrilabError):
            pl.edit(tmp_path / "a.pnml")
        assert (tmp_path / "a.pnml").read_text() == "my notes"
        with pytest.raises(pl.PetrilabError, match=r"edit\(read\(path\)"):
            pl.edit(tmp_path / "a.pnpro")


class TestTheClock:
    def test_only_what_time_allows_is_offered(self, race):
        game = pl.token_game(race.with_parameters(delay=0.4))
        game.wait(2)
        game.fire("fault")
        assert (game.enabled, game.time) == (("primary",), 2)
        assert "cannot fire now" in do(game, "fire", key="transition:backup")["problem"]
        with pytest.raises(pl.PetrilabError, match="'primary' must fire by 2.35"):
            game.wait(0.36)
        game.fire("primary")
        assert game.time == 2.1
        game.undo()
        assert game.time == 2

    def test_open_ends_and_clocks_that_run_on(self):
        moves = {
            "early": ("a", None, {"interval": pl.Interval(0, 3, open_latest=True)}),
            "late": ("b", None, {"interval": (3, 5)}),
            "after": ("c", None, {"interval": pl.Interval(4, 9, open_earliest=True)}),
        }
        game = pl.token_game(build({"a": 1, "b": 1, "c": 1}, moves))
        assert game.enabled == ("early",)
        game.wait(2)
        game.fire("early")
        assert game.enabled == ("late", "after")
        game.fire("after")
        assert 4 < game.time < 5

    def test_a_witness_is_replayed_at_times_that_suit_all_of_it(self):
        """Fired at once, `arm` would set off `trip` before `block` can fire."""
        moves = {
            "arm": ("a", "armed", {"interval": (0, 9)}),
            "trip": ("armed", None, {"interval": (1, 1)}),
            "block": ("b", None, {"interval": (5, 6)}),
        }
        game = pl.token_game(build({"a": 1, "armed": 0, "b": 1}, moves), replay=["arm", "block", "trip"])
        times = []
        for _ in range(3):
            game.step()
            times.append(game.time)
        assert times == [4, 5, 5]

    def test_what_only_time_forbids_still_plays_without_the_clock(self, race):
        net = race.with_parameters(delay=0.4)
        game = pl.token_game(net, replay=["fault", "backup"])
        assert game.time is None
        assert "no timing allows" in game._canvas.view["status"]
        game = pl.token_game(net)
        game.fire("fault")
        with pytest.warns(UserWarning, match="timed=False"):
            game.fire("backup")
        assert (game.marking, game.time) == ({"backup_tripped": 1}, None)
        assert pl.token_game(net, timed=False).time is None
        assert pl.token_game(net.with_parameters(delay=None)).time is None


def test_results_are_laid_over_a_net(relay):
    words = "mean 0.008684", "fires 9.913e-07 /h"
    assert all(each in pl.draw(relay, results=pl.steady_state(relay)).svg for each in words)
    assert all(each in str(do(pl.token_game(relay), "results")["groups"]) for each in words)
    assert "no timing" in do(pl.token_game(build({"p": 1}, {"t": ("p", "p")})), "results")["problem"]
    with pytest.raises(pl.PetrilabError, match="not those of net"):
        pl.draw(kanban(1), results=pl.steady_state(relay))


def test_a_refused_entry_is_taken_once_it_can_be_or_else_reported(relay):
    editor = pl.edit(relay)
    assert fill(editor, "transition:fail", "rate", "2 * nu")["wrong_field"] == "rate"
    assert fill(editor, "parameters", "", "nu = 3")["problem"] == ""
    assert str(editor.net.transitions["fail"].rate) == "2 * nu"
    fill(editor, "place:healthy", "tokens", "-1")
    assert "'-1' was not taken" in do(editor, "select", key="place:failed")["problem"]
    assert do(editor, "select", key="")["problem"] == ""


def test_an_interval_is_typed_from_its_earliest_end(relay):
    editor = pl.edit(relay)
    for field, value in ("timing", "interval"), ("earliest", "20"), ("latest", "40"):
        assert fill(editor, "transition:fail", field, value)["problem"] == ""
    interval = editor.net.transitions["fail"].interval
    assert (str(interval.earliest), str(interval.latest)) == ("20", "40")


def test_the_editor_says_when_it_ignores_delays(relay):
    editor = pl.edit(relay)
    fill(editor, "transition:test", "timing", "fixed")
    assert badges(editor)[0].startswith("By the tokens alone")
    assert "the delays are ignored" in do(editor, "play")["status"]
