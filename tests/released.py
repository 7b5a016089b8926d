"""The public surface of the package, as plain data.

To record a new release beside the others: python -m tests.released > tests/samples/release_NAME.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from importlib import import_module
from pathlib import Path

import petrilab as pl
from petrilab import cli
from petrilab.cli.arguments import parser
from tests.resources import SAMPLES

PAPERS = "chojnacki", "damchi_sadeh", "dumitrescu", "jenkins_khincha", "ramos"
PROTOCOLS = {
    "__init__",
    "__call__",
    "__getitem__",
    "__iter__",
    "__len__",
    "__contains__",
    "__bool__",
    "__float__",
}


def arguments(function):
    """Each argument's name, kind and default."""
    rows = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        rows.append([parameter.name, parameter.kind.name, default])
    return rows


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("petrilab")


def members(kind):
    """The public members that petrilab gives a class. A method has its arguments, and data has None."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {name: None for name in fields if not name.startswith("_")}
    for owner in filter(is_ours, reversed(kind.__mro__)):
        for name in vars(owner):
            if name in PROTOCOLS or not name.startswith("_"):
                value = getattr(kind, name)
                found[name] = arguments(value) if inspect.isroutine(value) and callable(value) else None
    if any(name.startswith("_") and default is None for name, _, default in found.get("__init__", ())):
        del found["__init__"]  # Only an analysis can make such a result.
    return found


def names():
    found = {}
    for name in pl.__all__:
        value = getattr(pl, name)
        found[name] = None if inspect.isclass(value) else arguments(value)
        if inspect.isclass(value):
            found |= {f"{name}.{member}": shape for member, shape in members(value).items()}
    for paper in PAPERS:
        module = import_module(f"petrilab.papers.{paper}")
        for name, value in vars(module).items():
            if name.isupper() and not name.startswith("_"):
                found[f"papers.{paper}.{name}"] = None
            elif not name.startswith("_") and getattr(value, "__module__", "") == module.__name__:
                found[f"papers.{paper}.{name}"] = arguments(value)
    return found


def flags():
    """For each command, its options with their defaults."""
    commands = next(action for action in parser()._actions if action.dest == "command").choices
    return {
        command: {
            flag: repr(action.default)
            for action in own._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, own in commands.items()
    }


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    below = {path for key, item in value.items() for path in key_paths(item, f"{prefix}{key}.")}
    return below | {prefix + key for key in value}


def json_keys():
    """The keys, at any depth, that each command prints for small inputs."""
    with tempfile.TemporaryDirectory() as folder:
        chain, timed = Path(folder, "chain.pnml"), Path(folder, "timed.net")
        pl.write(pl.markov_model([("up", "down", 1), ("down", "up", 3)]), chain)
        timed.write_text("pl p (1)\ntr t [1,2] p -> q\n")
        calls = {
            "analyze": ["analyze", chain],
            "analyze a time net": ["analyze", timed],
            "solve": ["solve", chain, "--measure", "m=up"],
            "simulate": ["simulate", chain, "--measure", "m=up", "--runs", "4", "--seed", "1"],
            "study": ["study", SAMPLES / "format_1.toml"],
            "reproduce": ["reproduce", "--paper", "dumitrescu"],
        }
        found = {}
        for title, call in calls.items():
            with contextlib.redirect_stdout(io.StringIO()) as output:
                cli.main([*map(str, call), "--json"])
            found[title] = sorted(key_paths(json.loads(output.getvalue())))
    return found


if __name__ == "__main__":
    parts = []
    for title, part in {"names": names(), "flags": flags(), "json": json_keys()}.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        parts.append(f'"{title}": {{\n{lines}\n}}')
    print("{" + ",\n".join(parts) + "}")
