"""A scene as TikZ, in a file that LaTeX can both compile alone and take into a paper."""

import unicodedata

from petrilab.support.errors import LimitError, listing, warn
from petrilab.view.drawings.scene import Circle, Curve, Pen, Polygon, Scene, Shape, Text

_POINTS_A_PIXEL = 0.75
_LARGEST_NUMBER = 16_000  # TeX's arithmetic ends at 16,384.
_SPELLINGS = {letter: f"\\{letter}" for letter in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "-": "-{}",  # Two of these, or of commas, would join into another sign.
    ",": ",{}",
    "…": r"\dots{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "’": "'{}",
    "°": r"\textdegree{}",
}
_SIGNS = {"·": "cdot", "∞": "infty", "→": "rightarrow", "≤": "leq", "≥": "geq", "≠": "neq", "×": "times"}
_SIGNS |= {"µ": "mu", "±": "pm", "≈": "approx"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_GREEK += " phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SIGNS |= dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
_SPELLINGS |= {sign: rf"\ensuremath{{\{name}}}" for sign, name in _SIGNS.items()}
_LATIN_THAT_LATEX_LACKS = "ĦħĸĿŀŉŦŧſ"


def to_tikz(scene: Scene) -> str:
    """The text of a ``.tex`` file."""
    bounds = scene.bounds
    if max(bounds.size.real, bounds.size.imag) > _LARGEST_NUMBER:
        raise LimitError("This drawing is too large for TeX. Save it as PDF, or draw a part with max_nodes=.")
    shapes = [shape for group in scene.groups for shape in group.shapes]
    _warn_of_missing_letters(shapes)
    paper = bounds.size * _POINTS_A_PIXEL + (2 + 2j)
    lines = [
        r"% Compile this file alone, or \input it in a document that has \usepackage{tikz}.",
        r"\ifdefined\tikzpicture\else",
        r"  \documentclass{article}\usepackage{tikz}",
        rf"  \usepackage[papersize={{{paper.real:.0f}bp,{paper.imag:.0f}bp}},margin=0bp]{{geometry}}",
        r"  \pagestyle{empty}\setlength{\topskip}{0pt}\setlength{\parindent}{0pt}",
        r"  \begin{document}\def\petrilabend{\end{document}}",
        r"\fi",
        rf"\begin{{tikzpicture}}[x={_POINTS_A_PIXEL}bp,y=-{_POINTS_A_PIXEL}bp,"
        r"words/.style={anchor=base west,inner sep=0pt}]",
        r"\def\sized#1{\fontencoding{T1}\fontfamily{phv}\fontsize{#1bp}{#1bp}\selectfont}",
        *(rf"\definecolor{{c{colour[1:]}}}{{HTML}}{{{colour[1:].upper()}}}" for colour in _colours(shapes)),
        rf"\useasboundingbox (0,0) rectangle {_point(bounds.size)};",
        *(_shape(shape, bounds.low) for shape in shapes),
        r"\end{tikzpicture}%",
        r"\csname petrilabend\endcsname",
    ]
    return "\n".join(lines) + "\n"


def _colours(shapes: list[Shape]) -> list[str]:
    used: set[str | None] = set()
    for shape in shapes:
        used |= {shape.colour} if isinstance(shape, Text) else {shape.pen.stroke, shape.pen.fill}
    return sorted(filter(None, used))


def _shape(shape: Shape, origin: complex) -> str:
    if isinstance(shape, Text):
        style = rf"words,text=c{shape.colour[1:]},font=\sized{{{shape.size * _POINTS_A_PIXEL:g}}}"
        return rf"\node[{style}] at {_point(shape.at - origin)} {{{_escaped(shape.words)}}};"
    options = _options(shape.pen)
    if isinstance(shape, Curve):
        points = [_point(point - origin) for point in shape.points]
        path = points[0]
        for index in range(1, len(points), 3):
            path += f" .. controls {points[index]} and {points[index + 1]} .. {points[index + 2]}"
    elif isinstance(shape, Polygon):
        path = " -- ".join(_point(point - origin) for point in shape.points)
        if shape.closed:
            path += " -- cycle"
    elif isinstance(shape, Circle):
        path = f"{_point(shape.centre - origin)} circle[radius={shape.radius * _POINTS_A_PIXEL:g}bp]"
    else:
        path = f"{_point(shape.bounds.low - origin)} rectangle {_point(shape.bounds.high - origin)}"
        if shape.rounding:
            options.append(f"rounded corners={shape.rounding * _POINTS_A_PIXEL:g}bp")
    return rf"\path[{','.join(options)}] {path};"


def _options(pen: Pen) -> list[str]:
    options = []
    if pen.stroke:
        options += [f"draw=c{pen.stroke[1:]}", f"line width={pen.width * _POINTS_A_PIXEL:.2f}bp"]
    if pen.fill:
        options.append(f"fill=c{pen.fill[1:]}")
    if pen.dashed:
        options.append("dashed")
    return options


def _point(point: complex) -> str:
    return f"({point.real:.1f},{point.imag:.1f})"


def _is_known(letter: str) -> bool:
    is_latin = "À" <= letter <= "ž" and letter.isalpha() and letter not in _LATIN_THAT_LATEX_LACKS
    return letter in _SPELLINGS or " " <= letter <= "~" or is_latin


def _escaped(words: str) -> str:
    letters = unicodedata.normalize("NFC", words)
    return "".join(_SPELLINGS.get(letter, letter) if _is_known(letter) else "?" for letter in letters)


def _warn_of_missing_letters(shapes: list[Shape]) -> None:
    words = "".join(shape.words for shape in shapes if isinstance(shape, Text))
    missing = sorted({letter for letter in unicodedata.normalize("NFC", words) if not _is_known(letter)})
    if missing:
        warn(f"LaTeX's standard fonts lack {listing(missing)}, so the TikZ has ? for each.")
