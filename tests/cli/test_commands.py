"""The command line: its JSON, its text and its refusals."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

import petrilab as pl
from petrilab.cli import main
from petrilab.papers import ramos
from tests.models import kanban, queue


@pytest.fixture
def run(tmp_path, capsys):
    """Run a command on a net. Return its JSON, its text, or the refusal that was asked for."""

    def run(command, net, *options, refused=False):
        pl.write(net, tmp_path / "net.pnml")
        status = main([command, str(tmp_path / "net.pnml"), *options])
        out, error = capsys.readouterr()
        if refused:
            assert (status, out, error.count("\n")) == (2, "", 1)
            return error
        assert (status, error) == (0, "")
        return json.loads(out, parse_constant=pytest.fail) if "--json" in options else out

    return run


def test_analyze_gives_the_contests_kanban_figures(run):
    known = {"places": 16, "transitions": 16, "arcs": 40, "states": 4600, "edges": 28120, "deadlocks": 0}
    known |= {"max_tokens": 2, "bounded": True, "safe": False, "live": True, "reversible": True}
    answer = run("analyze", kanban(1), "--set", "cards=2", "--json")
    assert answer | known | {"conservative": True} == answer
    assert "4,600" in run("analyze", kanban(2))


def test_analyze_heeds_intervals(run, race):
    late, early = (run("analyze", race, "--json", "--set", f"delay={delay}") for delay in (0.5, 0.2))
    assert (late["classes"], late["edges"], late["states"], late["dead_transitions"]) == (3, 2, 3, ["backup"])
    assert (early["classes"], early["edges"], early["deadlocks"]) == (4, 3, 2)


def test_an_unbounded_net_has_no_count_of_states(run):
    answer = run("analyze", queue(1, 2), "--json")
    assert (answer["bounded"], answer["states"], answer["max_tokens"]) == (False, None, None)


def test_solve_and_simulate_agree_with_the_closed_form(run, relay):
    options = "--set", "lam=0.25", "--set", "T = 2", "--measure", "down=failed == 1"
    exact = run("solve", relay, *options, "--json")
    assert exact["states"] == 2
    assert exact["tokens"] == pytest.approx({"healthy": 2 / 3, "failed": 1 / 3})
    assert exact["throughput"] == pytest.approx({"fail": 1 / 6, "test": 1 / 6})
    assert exact["measures"] == pytest.approx({"down": 1 / 3})
    assert "0.333333" in run("solve", relay, *options)
    assert run("solve", relay, "--measure", "failed>=2", "--json")["measures"] == {"failed>=2": 0}
    options += "--seed", "1", "--confidence", "0.999"
    sampled = run("simulate", relay, *options, "--json")
    for kind, name in ("tokens", "failed"), ("throughput", "fail"), ("measures", "down"):
        mean, low, high = (sampled[kind][name][key] for key in ("mean", "low", "high"))
        assert low < mean < high
        assert mean == pytest.approx(exact[kind][name], rel=0.04)  # Five standard errors.
    assert sampled == run("simulate", relay, *options, "--json", "--workers", "1")
    assert "99.9% intervals" in run("simulate", relay, *options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "--set", "lamb=1"], "'lam'"),
        (["solve", "--set", "lam"], "NAME=VALUE"),
        (["solve", "--set", "lam=fast"], "fast"),
        (["solve", "--set", "lam=-1"], "'fail'"),
        (["solve", "--measure", "x=faild"], "'failed'"),
        (["analyze", "--max-states", "1"], "limit"),
        (["simulate", "--horizon", "-1"], "horizon"),
        (["simulate", "--runs", "0"], "runs"),
        (["study"], "net.pnml"),
    ],
)
def test_a_refusal_is_one_line_that_names_its_cause(run, relay, arguments, cause):
    assert cause in run(arguments[0], relay, *arguments[1:], refused=True)


def test_the_program_refuses_a_missing_file_without_a_traceback(tmp_path):
    command = [sys.executable, "-m", "petrilab", "analyze", "absent.pnml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "absent.pnml" in done.stderr


def test_a_name_cannot_steer_the_terminal(run, relay):
    assert "\x9b" not in run("solve", relay.copy("clear\x9b2J"))


def test_study_writes_its_report_and_tables(substation, tmp_path, capsys):
    substation.with_settings("R0", backup_time="50 ms").save(tmp_path / "scheme.toml")
    files = "--report", str(tmp_path / "report.html"), "--csv", str(tmp_path / "tables")
    assert main(["study", str(tmp_path / "scheme.toml"), *files, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["coordinated"] is False
    assert "R0" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "R0" in (tmp_path / "tables" / "coordination.csv").read_text(encoding="utf-8")


def test_reproduce_fails_when_a_number_does_not_bear_out_its_claim(monkeypatch, capsys):
    assert main(["reproduce", "--paper", "ramos", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert {"paper", "item", "published", "computed", "status", "reason"} <= rows[0].keys()
    wrong = replace(ramos.claims()[0], published=0.5, computed=0.6, tolerance=0.01, status="reproduced")
    monkeypatch.setattr(ramos, "claims", lambda: [wrong])
    assert main(["reproduce", "--paper", "ramos"]) == 1
    assert "NOT CONFIRMED" in capsys.readouterr().out
