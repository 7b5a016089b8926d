"""Drawings: their geometry in a browser, what they show and leave out, and their files."""

import base64
import math
import pickle
import random
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import pytest

import petrilab as pl
from petrilab.papers import damchi_sadeh
from petrilab.view.drawings.layout import placement
from tests.browser import chromium
from tests.models import build, components, every_feature, kanban, queue
from tests.resources import ROOT
from tests.view.diagram_samples import sample_drawings

OVERLAPS = Path(__file__).with_name("overlaps.js").read_text()
NASTY = '\\input{x} $a_1^2$ & 50% #~ <b>--"λ·é'
WORDS = "trip", "p", "breaker_failure_timer", "Łącznik szyn", "WWWWWW", "断路器", "relay 51N", "i"


@pytest.fixture(scope="module")
def page():
    with chromium(900, 900) as opened:
        yield opened


def faults(page, svg):
    page.set_content(svg)
    return page.evaluate(OVERLAPS)


def texts(drawing):
    return [node.text for node in ElementTree.fromstring(drawing.svg).iterfind(".//{*}text")]


def random_net(seed, size, pinned=False):
    choose = random.Random(seed)
    net = pl.Net()
    spots = [(60 * (cell % 12), 55 * (cell // 12)) for cell in choose.sample(range(3 * size + 12), 2 * size)]

    def looks():
        label = " ".join(choose.choices(WORDS, k=choose.choice([0, 0, 1, 5])))
        return {"label": label, "position": spots.pop() if pinned else None}

    places = [f"{choose.choice(WORDS)} {index}" for index in range(size)]
    for name in places:
        net.place(name, choose.choice([0, 0, 1, 2, 3, 4, 12, 10**6]), **looks())
    timings = [
        {},
        {"rate": 1e-6},
        {"weight": 2},
        {"interval": (1, 20)},
        {"delay": pl.weibull(shape=2, scale=1e4)},
    ]
    for index in range(size):
        near = places[max(0, index - 3) : index + 4]
        arcs = {
            "inputs": {places[index]: choose.choice([1, 1, 2])},
            "outputs": choose.sample(near, choose.randint(1, 2)),
        }
        arcs[choose.choice(["reads", "inhibitors"])] = choose.choices(places, k=choose.randint(0, 1))
        guard = choose.choice([None, None, f"`{places[0]}` + `{places[-1]}` > 2"])
        net.transition(
            f"{choose.choice(WORDS)} t{index}", **arcs, **choose.choice(timings), guard=guard, **looks()
        )
    return net


def copies(count):
    channel = build(
        {"ok": 1, "down": 0, "crew": 1},
        {"fail": ("ok", "down", {"rate": 2}), "mend": (["down", "crew"], ["ok", "crew"], {"rate": 3})},
    ).copy("channel")
    net = pl.Net()
    net.place("crew", 1)
    for prefix in ["a_", "a_much_longer_", "c_", "d_"][:count]:
        net.include(channel, prefix, fuse={"crew": "crew"})
    return net


def test_the_check_of_geometry_can_fail(page):
    svg = """<svg width="99" height="60"><g class="edge"><path d="M0 16L99 16"/></g>
    <text x="5" y="20">one</text><text x="9" y="24" font-size="6">two</text></svg>"""
    assert set(faults(page, svg)) == {"over an arc: one", "over text: one, two", "small: two"}


@pytest.mark.parametrize("layout", [None, "LR", "TB", "saved"])
@pytest.mark.parametrize(("seed", "size"), [(0, 3), (1, 6), (2, 10), (3, 16), (4, 25), (5, 40)])
def test_no_text_of_a_random_net_touches_anything(page, seed, size, layout):
    net = random_net(seed, size, pinned=layout == "saved")
    drawing = pl.draw(net, direction=None if layout == "saved" else layout)
    assert faults(page, drawing.svg) == []
    assert {*net.places, *net.transitions} <= {*texts(drawing)}
    assert drawing.svg.count('class="edge"') == len(net.arcs)


@pytest.mark.parametrize("direction", ["LR", "TB"])
def test_chains_show_every_rate_clear_of_everything(page, direction):
    grid = pl.Net()
    grid.include(queue(1.5, 2, capacity=5), "a_")
    grid.include(queue(0.25, 3, capacity=9), "b_")
    cube = components([(1e-3, 0.1)] * 4)
    for net, groups in (damchi_sadeh.case_study(), "availability"), (grid, None), (cube, "down0 + down1"):
        chain = pl.markov_chain(net)
        drawing = pl.draw(chain, direction=direction, groups=groups)
        assert (drawing.note, faults(page, drawing.svg)) == ("", [])
        arcs = ElementTree.fromstring(drawing.svg).findall("{*}g[@class='edge']")
        assert sorted(float(arc.findtext("{*}text")) for arc in arcs) == pytest.approx(
            sorted(chain.rates.data), rel=1e-3
        )
    assert {"down0 + down1 = 0", "down0 + down1 = 1", "down0 + down1 = 2"} <= {*texts(drawing)}


@pytest.mark.parametrize("direction", ["LR", "TB"])
def test_other_drawings_are_clear_too(page, direction, race):
    for subject in every_feature(), copies(4), pl.state_classes(race), pl.state_space(kanban(2)):
        assert faults(page, pl.draw(subject, direction=direction).svg) == []
    loops = build({"p": 1}, {"a": ("p", "p"), "b": ("p", "p"), "c": ("p", None)})
    assert faults(page, pl.draw(pl.state_space(loops), direction=direction).svg) == []


def test_one_line_and_block_diagrams_are_clear(page):
    for drawing in sample_drawings():
        assert faults(page, drawing.svg) == [], drawing


@pytest.mark.parametrize("lesson", sorted(path.name for path in ROOT.glob("notebooks/*.ipynb")))
def test_every_picture_of_a_lesson_is_clear_and_readable(page, lesson):
    """nbval holds these stored outputs equal to what the code gives."""
    for cell in nbformat.read(ROOT / "notebooks" / lesson, 4).cells:
        for output in cell.get("outputs", ()):
            shown = output.get("data", {}).get("text/html", "")
            pictures = [
                base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]+)', shown)
            ]
            if not pictures:
                continue
            page.set_content(f'<div style="width:480px">{shown}</div>')
            widths = page.locator("img[src*='svg+xml']").evaluate_all("all => all.map(image => image.width)")
            for svg, width in zip(pictures, widths, strict=True):
                at_that_width = f"<style>svg {{ width: {width}px; height: auto }}</style>"
                assert faults(page, at_that_width + svg) == [], cell.source


def test_a_large_picture_pans_and_zooms(page):
    page.set_content(f'<div style="width:600px">{pl.draw(kanban(3), direction="LR")._html()}</div>')
    image = page.locator("img")
    readable = image.bounding_box()
    assert readable["width"] > 900
    page.mouse.move(500, 300)
    page.mouse.down()
    page.mouse.move(300, 300, steps=4)
    page.mouse.up()
    assert image.bounding_box()["x"] == pytest.approx(readable["x"] - 200, abs=2)
    page.get_by_role("button", name="Zoom in").click()
    assert image.bounding_box()["width"] > 1.2 * readable["width"]
    page.get_by_role("button", name="Overview").click()
    assert image.bounding_box()["width"] <= 600
    assert image.get_attribute("src").endswith("#overview")


def test_clutter_is_left_out_and_what_matters_is_shown():
    guard = "waiting + busy > 2 and (busy < 7 or waiting == 9)"
    moves = {
        "start": ("waiting", "busy", {"weight": 1, "priority": 6}),
        "finish": ("busy", None, {"rate": 1, "guard": guard}),
        "counted": ("busy", None, {"rate": "2 * busy"}),
        "alone": ("single", None, {"rate": 3}),
        "many": ("busy", None, {"delay": 4, "servers": math.inf}),
    }
    net = build({"waiting": 5, "busy": 0, "single": 1}, moves)
    drawing = pl.draw(net)
    shown = texts(drawing)
    assert not {"weight 1", "rate 1", "priority 6"} & {*shown}
    assert {"if (1)", f"(1) {guard}", "∞ servers"} <= {*shown}
    assert shown.count("1 server") == 1
    assert (
        guard.replace("<", "&lt;").replace(">", "&gt;")
        in re.search("<title>finish.*?</title>", drawing.svg, re.S)[0]
    )
    net.transition("rival", "waiting", weight=1)
    assert "priority 6" in texts(pl.draw(net))


@pytest.mark.parametrize("tokens", [1, 2, 3, 4])
def test_tokens_are_centred(tokens):
    circles = ElementTree.fromstring(pl.draw(build({"p": tokens}, {})).svg).findall(".//{*}circle")
    place, *dots = (complex(float(each.get("cx")), float(each.get("cy"))) for each in circles)
    assert len(dots) == tokens
    assert abs(sum(dots) / tokens - place) < 0.1


def test_copies_are_framed_and_alike():
    drawing = pl.draw(copies(3))
    centres = {}
    for group in drawing._scene.groups:
        if group.kind.startswith("node"):
            centres[group.key] = group.shapes[0].bounds.centre
    assert drawing.svg.count('class="cluster"') == 3
    for kind, name in ("place", "down"), ("transition", "fail"), ("transition", "mend"):
        steps = [
            centres[f"{kind}:{copy}{name}"] - centres[f"place:{copy}ok"]
            for copy in ("a_", "a_much_longer_", "c_")
        ]
        assert steps == pytest.approx([steps[0]] * 3)


def test_saved_positions_are_kept_and_need_no_graphviz(monkeypatch):
    monkeypatch.setattr(placement, "run_graphviz", None)
    net = pl.Net()
    for index in range(60):
        net.place(f"p{index}", position=(120 * (index % 10), 70 * (index // 10)))
    for index in range(60):
        position = 120 * (index % 10) + 60, 70 * (index // 10)
        net.transition(f"t{index}", f"p{index}", f"p{(index + 1) % 60}", position=position)
    centres = {group.key: group.shapes[0].bounds.centre for group in pl.draw(net)._scene.groups}
    step = centres["place:p11"] - centres["place:p0"]
    assert step.real / step.imag == pytest.approx(120 / 70)


def test_a_drawing_can_be_pickled_and_one_made_from_dot_is_drawn_by_graphviz(relay, tmp_path):
    drawing = pl.draw(relay, colours={"failed": "gold1"})
    assert "#ffd700" in pickle.loads(pickle.dumps(drawing)).svg
    edited = replace(drawing, dot=drawing.dot.replace("healthy", "sound"))
    assert "sound" in texts(edited)
    with pytest.raises(pl.PetrilabError, match="made from DOT"):
        edited.save(tmp_path / "a.pdf")


def test_a_pdf_needs_no_system_program_and_embeds_its_font(tmp_path):
    pl.draw(build({NASTY: 1}, {"t": (NASTY, None)})).save(tmp_path / "a.pdf")
    content = (tmp_path / "a.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert b"/FontFile2" in content


def test_tikz_keeps_names_as_text(tmp_path):
    pl.draw(build({NASTY: 1}, {"t": (NASTY, None)})).save(tmp_path / "a.tex")
    line = next(
        line
        for line in (tmp_path / "a.tex").read_text("utf-8").splitlines()
        if "50" in line and "node" in line and "input" in line
    )
    assert r"\textbackslash{}input\{x\} \$a\_1\textasciicircum{}2\$ \& 50\% \#" in line
    with pytest.warns(UserWarning, match="lack '断'"):
        pl.draw(build({"断": 1}, {})).save(tmp_path / "b.tex")


@pytest.mark.skipif(
    not shutil.which("pdflatex") or not shutil.which("pdftotext"), reason="needs pdflatex and pdftotext"
)
def test_latex_compiles_the_tikz_alone_and_within_a_paper(tmp_path):
    net = every_feature()
    net.place(NASTY)
    pl.draw(net).save(tmp_path / "alone.tex")
    paper = r"\documentclass{article}\usepackage{tikz}\begin{document}"
    paper += r"\scalebox{0.5}{\input{alone}} The end.\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    for name, words in ("alone", r"\input{x} $a_1^2$ & 50% #~ <b>--"), ("paper", "The end."):
        subprocess.run(["pdflatex", "-halt-on-error", name], cwd=tmp_path, check=True, capture_output=True)
        shown = subprocess.check_output(["pdftotext", f"{name}.pdf", "-"], cwd=tmp_path, text=True)
        assert words in shown
        assert shown.count("\f") == 1
