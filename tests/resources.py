"""What some tests need from outside: the corpus of public files, peers and a browser."""

import importlib
import json
import os
from pathlib import Path

import pytest

CORPUS = Path(os.environ["PETRILAB_CORPUS"]) if os.environ.get("PETRILAB_CORPUS") else None
ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"


def missing(what):
    """Skip the test, or in CI fail it."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def corpus(*parts):
    if CORPUS is None or not CORPUS.is_dir():
        missing("the corpus of public files; set PETRILAB_CORPUS to its folder")
    return CORPUS.joinpath(*parts)


def expected(folder):
    return json.loads(corpus(folder, "expected.json").read_text(encoding="utf-8"))["files"]


def corpus_names(folder):
    """The files to parametrise over. Without the corpus, one stand-in that skips or fails."""
    return sorted(expected(folder)) if CORPUS is not None and CORPUS.is_dir() else ["no corpus"]


def peer(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        missing(f"the package {name}")
