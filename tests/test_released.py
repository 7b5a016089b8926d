"""What has been released keeps working: names, arguments, flags and JSON keys."""

import json

import pytest

from tests import released
from tests.resources import SAMPLES

RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in SAMPLES.glob("release_*.json")}
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def breaks(old, new):
    """Each way in which a call that suited the old arguments could fail or change with the new."""
    found = []
    by_name = {name: (kind, default) for name, kind, default in new}
    for position, (name, kind, default) in enumerate(old):
        if name not in by_name:
            found.append(f"{name} is gone")
            continue
        new_kind, new_default = by_name[name]
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind.startswith("VAR")):
            found.append(f"{name} is passed in another way")
        elif kind in POSITIONAL and [row[0] for row in new].index(name) != position:
            found.append(f"{name} has moved")
        # A default may become None, with which the function chooses the value itself.
        if default is not None and new_default not in (default, "None"):
            found.append(f"the default of {name} has changed")
    old_names = [row[0] for row in old]
    for name, kind, default in new:
        if name not in old_names and default is None and not kind.startswith("VAR"):
            found.append(f"{name} is new and required")
    return found


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b is passed in another way"]),
        (lambda a, b=5, *, c=2: 0, ["the default of b has changed"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_a_break_is_noticed(new, expected):
    assert breaks(released.arguments(lambda a, b=1, *, c=2: 0), released.arguments(new)) == expected


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments(release):
    old, new = RELEASES[release]["names"], released.names()
    assert sorted(old.keys() - new.keys()) == []
    assert [name for name in old if (old[name] is None) != (new[name] is None)] == []
    found = {name: breaks(old[name], new[name]) for name in old if old[name] is not None}
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.parametrize("release", RELEASES)
def test_commands_and_their_json(release):
    flags, keys = released.flags(), released.json_keys()
    for command, old in RELEASES[release]["flags"].items():
        assert old.items() <= flags[command].items(), command
    for command, old in RELEASES[release]["json"].items():
        assert sorted(set(old) - set(keys[command])) == [], command


def test_the_first_release_is_held():
    assert "Net.transition" in RELEASES["release_b1bd4a6"]["names"]
