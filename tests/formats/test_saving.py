"""Every writer replaces all of its files or none, and never one that is read-only."""

import os
from pathlib import Path

import pytest

import petrilab as pl
from petrilab.cli import main
from tests.resources import ROOT

SCHEME = ROOT / "notebooks" / "substation.toml"


@pytest.fixture(scope="module")
def writers():
    """For the name of a file, a function that writes it in a folder, perhaps among others."""
    net, scheme = pl.markov_model([("up", "down", 1), ("down", "up", 3)]), pl.read_scheme(SCHEME)
    study, chain = pl.study(scheme), pl.markov_chain(net)
    return {
        "a.pnml": lambda folder: pl.write(net, folder / "a.pnml"),
        "a.dot": lambda folder: pl.draw(net).save(folder / "a.dot"),
        "a.toml": lambda folder: scheme.save(folder / "a.toml"),
        "a.html": lambda folder: study.save(folder / "a.html"),
        "a.npz": lambda folder: chain.save(folder / "a.npz"),
        "a.lab": lambda folder: chain.save(folder / "a.tra"),
        "findings.csv": study.export,
    }


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def fail_moves(monkeypatch, error, fails):
    move = os.replace

    def replace(source, target):
        if fails(Path(source), Path(target)):
            raise error
        move(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize("name", ["a.pnml", "a.dot", "a.toml", "a.html", "a.npz", "a.lab", "findings.csv"])
def test_a_read_only_file_is_refused(writers, name, tmp_path):
    (tmp_path / name).write_text("old")
    (tmp_path / name).chmod(0o444)
    with pytest.raises(pl.PetrilabError, match=f"{name}: it is read-only"):
        writers[name](tmp_path)
    assert contents(tmp_path) == {name: "old"}


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("error", [PermissionError(13, "In use"), KeyboardInterrupt()])
@pytest.mark.parametrize(("first", "last"), [("a.tra", "a.lab"), ("loads.csv", "findings.csv")])
def test_an_export_that_fails_at_its_last_file_is_taken_back(
    writers, first, last, error, has_links, tmp_path, monkeypatch
):
    def no_link(*_):
        raise OSError(1, "Operation not permitted")

    for name in first, last:
        (tmp_path / name).write_text(name)
    fail_moves(monkeypatch, error, lambda _, target: target.name == last)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises(pl.PetrilabError if isinstance(error, OSError) else KeyboardInterrupt):
        writers[last](tmp_path)
    assert contents(tmp_path) == {first: first, last: last}


def test_old_contents_that_cannot_be_put_back_are_kept_and_named(writers, tmp_path, monkeypatch):
    (tmp_path / "a.tra").write_text("old")
    fail_moves(
        monkeypatch,
        OSError(5, "Input/output error"),
        lambda source, target: target.name == "a.sta" or source.read_text() == "old",
    )
    with pytest.raises(pl.PetrilabError, match="a.sta: Input/output error.*a.tra is new") as caught:
        writers["a.lab"](tmp_path)
    assert Path(str(caught.value).rpartition(" are in ")[2].removesuffix(".")).read_text() == "old"


def test_a_chain_replaces_its_files_and_says_that_its_time_is_continuous(writers, tmp_path):
    (tmp_path / "a.tra").write_text("old")
    writers["a.lab"](tmp_path)
    files = contents(tmp_path)
    assert files.keys() == {"a.tra", "a.sta", "a.lab"}
    assert files["a.tra"] == "# Transitions (CTMC)\n2 2\n0 1 1.0\n1 0 3.0\n"


def test_the_study_command_writes_no_report_if_a_table_is_refused(tmp_path, capsys):
    (tmp_path / "loads.csv").write_text("old")
    (tmp_path / "loads.csv").chmod(0o444)
    assert main(["study", str(SCHEME), "--report", str(tmp_path / "a.html"), "--csv", str(tmp_path)]) == 2
    assert "read-only" in capsys.readouterr().err
    assert contents(tmp_path) == {"loads.csv": "old"}
