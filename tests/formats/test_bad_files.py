"""A bad file gives one clear error, quickly."""

import contextlib
import subprocess
import sys
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from tests.formats.test_formats import SAMPLES, pnml, project
from tests.resources import ROOT

NODES = '<place id="p"/>\n<transition id="t"/>\n'
BAD = {
    "it is empty": " \n",
    "line 1: the XML is broken: the file is cut short inside <page>": pnml(NODES)[:35],
    "line 3, <arc> 'a': dangling arc: its target 'x'": pnml(NODES + '<arc id="a" source="p" target="x"/>'),
    "line 3, <place> 't': duplicate id": pnml(NODES + '<place id="t"/>'),
    "cyclic references": pnml('<referencePlace id="a" ref="b"/><referencePlace id="b" ref="a"/>'),
    "<arc> 'a'.*but it is -2": pnml(
        NODES + '<arc id="a" source="p" target="t"><inscription><text>-2</text></inscription></arc>'
    ),
    "joins two places": pnml(NODES + '<arc id="a" source="p" target="p"/>'),
    "type 'stopwatch' are not supported": pnml(
        NODES + '<arc id="a" source="p" target="t"><type value="stopwatch"/></arc>'
    ),
    "special arc": pnml(
        NODES + '<arc id="a" source="p" target="t"><toolspecific tool="x"><inhibitor/></toolspecific></arc>'
    ),
    "an output arc must lead from a transition": pnml(NODES + '<arc source="p" target="t" type="output"/>'),
    "marking is given as both '1' and '2'": pnml(
        '<place id="p" initialMarking="2"><initialMarking><text>1</text></initialMarking></place>'
    ),
    "several token classes": pnml(
        '<place id="p"><initialMarking><value>Red,1</value></initialMarking></place>'
        '<place id="q"><initialMarking><value>Blue,1</value></initialMarking></place>'
    ),
    "weight is given as both": project("", '<arc head="t" tail="p" kind="INPUT" mult="1" multiplicity="2"/>'),
    "no place and no transition": pnml(""),
    "from 0 to 1e15": pnml(
        '<place id="p"><initialMarking><text>18446744073709551617</text></initialMarking></place>'
    ),
    "expected a whole number, not '1,5'": pnml(
        '<place id="p"><initialMarking><text>1,5</text></initialMarking></place>'
    ),
    "Upgrade petrilab": pnml('<place id="p"><toolspecific tool="petrilab" version="99"/></place>'),
    "DOCTYPE": '<!DOCTYPE pnml [<!ENTITY x SYSTEM "other.txt">]>' + pnml('<place id="&x;"/>'),
    "undefined entity": '<!DOCTYPE pnml SYSTEM "other.dtd">' + pnml('<place id="&x;"/>'),
    "not a Petri net": "<html/>",
    "defined in a cycle": project('<constant name="a" value="b"/><constant name="b" value="a"/>'),
    "fluid": project('<place name="p" type="CONTINUOUS"/>'),
    "function 'Sin'": project('<transition name="t" type="EXP" delay="Sin[1]"/>'),
    "general delay": project('<transition name="t" type="GEN" delay="0.3 * I[5] + 0.7 * I[9]"/>'),
    "dangling input arc": project('<transition name="t"/>', '<arc head="t" tail="p" kind="INPUT"/>'),
    r"line 2: stopwatch arcs \(!1\)": "pl p\ntr t p!1 -> q",
    "line 1: .*is reversed": "tr t [3,2] p ->",
    "line 1: expected inputs -> outputs": "tr t [1,2] p q",
    "closing h line is missing": "p 1 1 p 0 n",
    "begins no format": "name,value",
    "binary data": "\x89PNG\0\0\0\0\0\0",
}


@pytest.mark.parametrize("message", BAD)
def test_the_error_names_the_file_and_the_cause(tmp_path, message):
    (tmp_path / "bad").write_text(BAD[message], encoding="utf-8")
    with pytest.raises(pl.PetrilabError, match=f"bad: .*{message}"):
        pl.read(tmp_path / "bad")


def test_what_is_no_file(tmp_path):
    for path, message in (
        (tmp_path, "folder"),
        (tmp_path / "none", "No such file"),
        (None, "Expected the path"),
    ):
        with pytest.raises(pl.PetrilabError, match=message):
            pl.read(path)


ORIGINALS = [
    (SAMPLES / "format_1.pnml").read_text(encoding="utf-8"),
    (SAMPLES / "format_1.toml").read_text(encoding="utf-8"),
    project(
        '<constant name="c" consttype="REAL" value="1/2"/><template name="n" type="INTEGER"/>'
        '<place name="p" marking="n"/>'
        '<transition name="t" type="EXP" delay="when #p==1 : Max[c, 2]; '
        'ever If[!(#p/2>1), 1, 2];" guard="#p>0"/><transition name="g" type="GEN" delay="Erlang[c, 2]"/>',
        '<arc head="t" tail="p" kind="INPUT" mult="2*#p"/>',
    ),
    pnml(
        '<definition id="r" expression="2*#(p)"/><place id="p"><capacity><value>Default,1</value>'
        '</capacity></place><transition id="t"><timed><value>true</value></timed>'
        '<toolspecific tool="PIPE" rateDefinition="r"/></transition><transition id="u"><delay><interval '
        'closure="open"><cn>1</cn><ci>infty</ci></interval></delay></transition>'
        '<transition id="v"><toolspecific tool="StochasticPetriNet"><property '
        'key="distributionType">GAMMA</property><property key="distributionParameters">1;0;2</property>'
        "</toolspecific></transition>"
    ),
    "net a\ntr t : {x y} ]1,2K[ p*2 q?1 r?-1 -> s\npl p (3) u -> t\npr t > u\nlb p z",
    "p 1 2 p 1 n\nt 3 4 t c -1 w n lab n\nt 5 6 u 0 2 n\ne p 0.5 9 t 0.5 9 2 n\ne t u 1 n\nh a",
]


@pytest.fixture(scope="module")
def mutant(tmp_path_factory):
    return tmp_path_factory.mktemp("mutants") / "file"


@settings(max_examples=1500)
@given(st.randoms(use_true_random=True))
def test_a_mutated_file_gives_a_model_or_a_refusal(mutant, random):
    original = random.choice(ORIGINALS)
    text = original
    for _ in range(random.randint(1, 2)):
        # Most changes are made inside a value, since broken XML tests little else.
        start = random.choice(
            [index + 1 for index, sign in enumerate(text) if sign in '"> [,'] or [0]
        ) + random.choice([0, 0, 1])
        piece = random.choice(
            [
                "",
                "",
                "-",
                "0",
                "1e999",
                "9**9**9",
                "(",
                "]",
                "`",
                "é",
                "#",
                ",",
                " ",
                "x",
                "inf",
                ";",
                "1/0",
                ".5",
                '"',
                "\n",
                text[-start:][:6],
            ]
        )
        text = text[:start] + piece + text[start + random.choice([0, 0, 1, 1, 3]) :]
    mutant.write_text(text, encoding="utf-8")
    with contextlib.suppress(pl.PetrilabError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = pl.read_scheme(mutant) if original is ORIGINALS[1] else pl.read(mutant)
        assert model.entries if original is ORIGINALS[1] else model.places or model.transitions


CAPPED = """
import resource, sys
import petrilab as pl
pl.read, pl.read_scheme
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 400 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        (pl.read_scheme if path.endswith("toml") else pl.read)(path)
    except pl.PetrilabError as error:
        print(str(error)[-300:])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_past_each_limit_the_refusal_comes_under_a_cap_on_memory_and_time(tmp_path):
    doubling = "".join(f'<constant name="c{n + 1}" value="{"+".join([f"c{n}"] * 50)}"/>' for n in range(9))
    files = {
        "DOCTYPE": "<!DOCTYPE a ["
        + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(30))
        + "]><pnml>&e30;</pnml>",
        "nested deeper": "<pnml>" + "<page>" * 10**6,
        "XML tags": "<pnml>" + "<a/>" * 7 * 10**6,
        "no finite value": project('<transition name="t" delay="Pow[9, Pow[9, 9]]"/>'),
        "overflows": pnml('<place id="p"><initialMarking><text>9**9**9</text></initialMarking></place>'),
        "400 digits": pnml(
            f'<place id="p"><initialMarking><text>{"9" * 10**5}</text></initialMarking></place>'
        ),
        "50 levels": project(f'<transition name="t" delay="{"(" * 10**4}1{")" * 10**4}"/>'),
        "200,000 characters": project(f'<template name="c0"/>{doubling}'),
        "whole number": "pl p (" + "9" * 500 + ")",
        "too deeply": "format = 1\nx = " + "[" * 10**5,
        "100 levels": "format = 1\n" + "a." * 10**6 + "a = 1",
        "128 MB": "",
    }
    paths = [
        tmp_path / f"{index}.{'toml' if text.startswith('format') else 'net'}"
        for index, text in enumerate(files.values())
    ]
    for path, text in zip(paths, files.values(), strict=True):
        path.write_text(text)
    with open(paths[-1], "wb") as sparse_file:
        sparse_file.truncate(2**31)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    for cause, line in zip(files, done.stdout.splitlines(), strict=True):
        assert cause in line
