"""Reliability block diagrams, read back by geometry and compared with their structures."""

from itertools import combinations
from random import Random

import networkx
import pytest

import petrilab as pl
from petrilab.view.drawings.scene import around
from tests.view import diagram_samples as samples
from tests.view.geometry_of_scenes import assert_legible, meet, stretches, touches, wires, words


def works(part, sound):
    if isinstance(part, str):
        return part in sound
    return sum(works(inner, sound) for inner in part.parts) >= part.needed


def circuit(scene):
    """Wires that touch one another or a block, with each switch closed both ways."""
    graph, runs = networkx.Graph(), wires(scene)
    for (one, first), (other, second) in combinations(enumerate(map(stretches, runs)), 2):
        if any(meet(a, b) for a in first for b in second):
            graph.add_edge(one, other)
    marks = [group for group in scene.groups if group.kind in ("device", "voter", "terminal", "switch")]
    for place, mark in enumerate(marks):
        for number, run in enumerate(runs):
            if touches(run[0], mark.shapes[0]) or touches(run[-1], mark.shapes[0]):
                graph.add_edge(mark.key or (mark.kind, place), number)
    contacts = [(mark.kind, place) for place, mark in enumerate(marks) if mark.kind == "switch"]
    graph.add_edges_from(zip(contacts[::3], contacts[2::3], strict=True))
    return graph, [(mark.kind, place) for place, mark in enumerate(marks) if mark.kind == "terminal"]


def voters_as_parallel(part, votes):
    if isinstance(part, str):
        return part
    inner = [voters_as_parallel(each, votes) for each in part.parts]
    if 1 < part.needed < len(inner):
        votes.append(f"{part.needed}/{len(inner)}")
    return pl.series(*inner) if part.needed == len(inner) else pl.parallel(*inner)


@pytest.mark.parametrize("direction", ["LR", "TB"])
@pytest.mark.parametrize("seed", range(25))
def test_a_path_leads_through_the_diagram_just_when_the_structure_works(seed, direction):
    structure, random = samples.random_structure(seed, depth=2 + seed % 3), Random(seed)
    scene = pl.draw(structure, direction=direction)._scene
    assert_legible(scene, holding_text=("device", "voter"))
    devices = list(structure.devices())
    boxes = [group for group in scene.groups if group.kind == "device"]
    assert list(map(words, boxes)) == devices
    assert not any(meet(a.shapes[0].bounds, b.shapes[0].bounds) for a, b in combinations(boxes, 2))
    votes = []
    paths = voters_as_parallel(structure, votes)
    assert [words(group) for group in scene.groups if group.kind == "voter"] == votes
    graph, terminals = circuit(scene)
    for chance in range(41):
        sound = {name for name in devices if random.random() < chance / 40}
        left = networkx.restricted_view(graph, set(devices) - sound, [])
        assert networkx.has_path(left, *terminals) == works(paths, sound)


def test_a_reserve_is_cut_off_until_it_is_switched_in():
    scene = pl.draw(pl.standby("main", "spare"))._scene
    graph, terminals = circuit(scene)
    graph.remove_edges_from([ends for ends in graph.edges if all(isinstance(end, tuple) for end in ends)])
    assert networkx.has_path(networkx.restricted_view(graph, ["spare"], []), *terminals)
    assert not networkx.has_path(networkx.restricted_view(graph, ["main"], []), *terminals)


def test_a_long_chain_fits_a_page():
    scene = pl.draw(pl.series(*(f"device {number}" for number in range(30))))._scene
    assert around(corner for wire in wires(scene) for corner in wire).size.real < 820


def test_a_result_shows_each_share_of_the_outages():
    devices = {"often": (pl.exponential(rate=3e-3), 1), "seldom": (pl.exponential(rate=1e-3), 1)}
    scene = pl.draw(pl.station_reliability(devices, horizon=1e6, runs=10, seed=1))._scene
    shown = {group.key: float(words(group).split()[1]) for group in scene.groups if group.kind == "device"}
    assert shown == pytest.approx({"often": 75, "seldom": 25}, abs=1)


def test_a_structure_shows_itself_and_refuses_a_wrong_direction():
    structure = pl.parallel("<b>", "right")
    assert "<img" in structure._repr_mimebundle_()["text/html"]
    assert "&lt;b&gt;" in pl.draw(structure).svg
    with pytest.raises(pl.PetrilabError, match="direction="):
        pl.draw(structure, direction="up")


def test_the_samples_can_be_written():
    assert sum(drawing.svg.count('class="edge"') > 1 for drawing in samples.sample_drawings()) == 12
