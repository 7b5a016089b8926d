"""Reading a scene of right-angled wires back from its shapes alone."""

from itertools import combinations, pairwise

from petrilab.view.drawings.scene import Bounds, Circle, Text, around

TOUCH = 0.01


def meet(first, second, slack=TOUCH):
    gap, other_gap = first.low - second.high, second.low - first.high
    return max(gap.real, gap.imag, other_gap.real, other_gap.imag) <= slack


def touches(point, shape):
    if isinstance(shape, Circle):
        return abs(point - shape.centre) <= shape.radius + TOUCH
    return meet(Bounds(point, point), shape.bounds)


def is_wire(group):
    return group.kind == "edge" and not group.key


def wires(scene):
    return [shape.points for group in scene.groups if is_wire(group) for shape in group.shapes]


def stretches(points):
    return [around(ends) for ends in pairwise(points) if abs(ends[0] - ends[1]) > TOUCH]


def outlines(group):
    return [shape for shape in group.shapes if not isinstance(shape, Text)]


def words(group):
    return " ".join(shape.words for shape in group.shapes if isinstance(shape, Text))


def crossings(scene):
    pieces = [(number, piece) for number, wire in enumerate(wires(scene)) for piece in stretches(wire)]
    level = [(number, piece) for number, piece in pieces if piece.size.real > TOUCH]
    upright = [(number, piece) for number, piece in pieces if piece.size.imag > TOUCH]
    return sum(one != other and meet(first, second) for one, first in level for other, second in upright)


def assert_legible(scene, holding_text=()):
    """Wires pass through no symbol. Text is clear of all but the shape that holds it."""
    texts = [(group, shape) for group in scene.groups for shape in group.shapes if isinstance(shape, Text)]
    pieces = [piece for wire in wires(scene) for piece in stretches(wire)]

    symbols = [
        (group, shape.bounds) for group in scene.groups if not is_wire(group) for shape in outlines(group)
    ]
    for first, second in combinations([text.bounds for _, text in texts], 2):
        assert not meet(first, second, -TOUCH)
    for group, text in texts:
        room = text.bounds
        assert text.size >= 11
        assert not any(meet(room, piece, 1) for piece in pieces), text
        for owner, outline in symbols:
            if not (owner is group and group.kind in holding_text):
                assert not meet(room, outline), (text, owner.key)
    for group, outline in symbols:
        if group.key and min(outline.size.real, outline.size.imag) > 10:
            assert not any(meet(outline, piece, -1) for piece in pieces), group.key
