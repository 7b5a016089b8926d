"""All that a PNML file may hold without a warning: what is read, and what cannot affect behaviour."""

from petrilab.formats.pnml import block as pnml_block
from petrilab.formats.unread import ONE, SKIPPED, TEXT, ZERO, Choice, Known

# The last part of a net's type, in lower case. PIPE's is "P/T net".
NET_TYPES = {
    *("", "ptnet", "ptnet.pntd", "ptnetb", "ptnetb.pntd", "pt-net", "t net", "t-net", "petrinet"),
    *("pnmlcoremodel", "pnml", "empty", "basicpnml.rng", "epnml-1.1", "epnml11", "owfnet", "tpn", "gspn"),
    *("inhibitorptnet", "resetptnet", "resetinhibitorptnet"),
}
# Harmless elements that an author would miss in a converted file.
OMITTED = {
    **dict.fromkeys(("finalmarkings", "finalMarking"), "the final markings"),
    **dict.fromkeys(("labels", "description"), "the notes"),
    **dict.fromkeys(("referencePlace", "referenceTransition"), "the pages and their reference nodes"),
    "stategroup": "the groups of states",
    "query": "the queries",
}
_FALSE = ("false",)

_POINT = Known("x y page")
_GRAPHICS = Known(
    children={
        "position": _POINT,
        "offset": _POINT,
        "dimension": Known("x y width height"),
        "fill": Known("color image images gradient-color gradient-rotation"),
        "line": Known("shape color width style"),
        "font": Known("family style weight size decoration align rotation"),
    }
)


def _tools(cases: dict[str, Known]) -> Choice:
    """The tools' blocks of one element. That of an unknown tool is harmless only if it is empty."""
    return Choice("tool", cases, otherwise=Known("tool version"))


def _block(children: dict[str, Known | Choice], attributes: str = "") -> Known:
    return Known(f"tool version {attributes}", children)


def _texts(tags: str) -> dict[str, Known | Choice]:
    return dict.fromkeys(tags.split(), TEXT)


def _properties(keys: str) -> Known:
    """The stochastic annotations of ProM and pm4py."""
    cases = {key: Known("key", text=True, single=True) for key in keys.split()}
    unknown = Known(values={"key": ()}, text=True)
    return Known("tool version", {"property": Choice("key", cases, unknown)}, single=True)


# Blocks that any element may have: drawn tokens, ePNK's notes, JARP's colours and ProM's names.
_TOKEN_GRAPHICS = Known(children={"tokenposition": _POINT})
_ANY_TOOLS = {
    "org.pnml.tool": _block({"tokengraphics": _TOKEN_GRAPHICS}),
    "org.pnml.tool.text": _block(_texts("info")),
    "JARP": _block(dict.fromkeys(("FrameColor", "FillColor", "TextColor"), Known(children=_texts("value")))),
    "ProM": _block(
        {
            "logevent": Known(children=_texts("name type")),
            "spline": Known(children={"start": _POINT, "end": _POINT, "point": _POINT}),
        },
        "localNodeID activity",
    ),
}
_LABEL = Known(
    "value text",
    {"text": TEXT, "value": TEXT, "graphics": _GRAPHICS, "toolspecific": _tools(_ANY_TOOLS)},
    text=True,
)
_CAPTIONS = {"name": _LABEL, "label": _LABEL, "description": _LABEL, "graphics": _GRAPHICS}
# TAPAAL and early PIPE put a node's looks in attributes.
_LOOKS = "id name displayName positionX positionY nameOffsetX nameOffsetY"


def _labels(tags: str) -> dict[str, Known | Choice]:
    return dict.fromkeys(tags.split(), _LABEL)


_PLACE = Known(
    f"{_LOOKS} initialMarking capacity invariant markingOffsetX markingOffsetY",
    {
        **_CAPTIONS,
        # PIPE repeats the value of a marking parameter in the marking.
        **_labels("initialMarking finalMarking capacity type tagged parameter"),
        "toolspecific": _tools(
            {
                **_ANY_TOOLS,
                pnml_block.TOOL: pnml_block.KNOWN["place"],
                "PIPE": _block({}, "markingDefinition"),
                "WoPeD": _block({"operator": Known("id type")}),
                "Yasper": _block(_labels("tokenCaseSensitive")),
            }
        ),
    },
)

# WoPeD writes out each branch of an operator as a transition. Its times are not read, so only 0 is harmless.
_WOPED_TRANSITION = _block(
    {
        **_texts("timeUnit orientation subprocess"),
        "time": Known(text=ZERO),
        "operator": Known("id type"),
        "trigger": Known("id type", {"graphics": _GRAPHICS}),
        "transitionResource": Known("roleName organizationalUnitName", {"graphics": _GRAPHICS}),
    }
)
_NO_TIME = Known(children={"text": Known(text=ZERO)})
_YASPER_TRANSITION = _block(
    {
        **_labels("emitor collector role"),
        "cost": Known(children=_labels("fixed variable")),
        "processingTime": Known(children={"mean": _NO_TIME, "deviation": _NO_TIME}),
    }
)
_BOUND = Known(values={"type": ("integer", "real", "constant")}, text=True)
_INTERVAL = Known("closure", {"cn": _BOUND, "ci": _BOUND, "infinity": Known()})
_TRANSITION = Known(
    f"{_LOOKS} angle invisible",
    {
        **_CAPTIONS,
        **_labels("rate timed priority infiniteServer numberOfServers parameter orientation type tagged"),
        "delay": Known(children={"interval": _INTERVAL, "graphics": _GRAPHICS}),
        "toolspecific": _tools(
            {
                **_ANY_TOOLS,
                pnml_block.TOOL: pnml_block.KNOWN["transition"],
                "PIPE": Known("tool version rateDefinition", single=True),
                "StochasticPetriNet": _properties(
                    "distributionType distributionParameters priority weight invisible trainingData"
                ),
                "WoPeD": _WOPED_TRANSITION,
                "Yasper": _YASPER_TRANSITION,
            }
        ),
    },
    values={"priority": ZERO, "player": ZERO, "urgent": _FALSE, "infiniteServer": _FALSE},
)

_WOPED_ARC = _block(
    {
        **_texts("route displayProbabilityOn"),
        "probability": Known(text=ZERO + ONE),  # Each has been the default.
        "displayProbabilityPosition": _POINT,
    }
)
_ARC = Known(
    "id source target type weight inscription name nameOffsetX nameOffsetY",
    {
        **_CAPTIONS,
        **_labels("inscription type arctype arcType tagged"),
        "arcpath": Known("id x y curvePoint xCoord yCoord arcPointType"),
        "toolspecific": _tools({**_ANY_TOOLS, pnml_block.TOOL: pnml_block.KNOWN["arc"], "WoPeD": _WOPED_ARC}),
    },
)
_REFERENCE = Known("id ref", {**_CAPTIONS, "toolspecific": _tools(_ANY_TOOLS)})

# The contest's division of a net into units, and WoPeD's window, staff and simulation settings.
_UNIT = Known("id", _texts("places subunits"))
_PAGE_TOOLS = {
    **_ANY_TOOLS,
    "nupn": _block(
        {"size": Known("places transitions arcs"), "structure": Known("units root safe", {"unit": _UNIT})}
    ),
    "WoPeD": _block(
        {
            **_texts("scale treeWidth treeWidthRight treeHeightOverview verticalLayout"),
            **_texts("overviewPanelVisible treePanelVisible"),
            **dict.fromkeys(("resources", "simulations", "partnerLinks", "variables"), SKIPPED),
            "bounds": Known("x y width height", _GRAPHICS.children),
        }
    ),
    "Yasper": _block({"roles": SKIPPED}),
}
_TOKEN_CLASS = Known("id enabled red green blue")
_BOX = "x y positionX positionY width height border"
_FINAL_MARKING = Known(children={"place": Known("idref", _texts("text"))})
_CONTENTS: dict[str, Known | Choice] = {
    **_CAPTIONS,
    "place": _PLACE,
    "transition": _TRANSITION,
    "arc": _ARC,
    "inhibitorArc": _ARC,
    "referencePlace": _REFERENCE,
    "referenceTransition": _REFERENCE,
    "token": _TOKEN_CLASS,
    "tokenclass": _TOKEN_CLASS,
    "definition": Known(f"{_BOX} id name expression defType type", {"graphics": _GRAPHICS}),
    "labels": Known(f"{_BOX} text", _texts("text"), text=True),
    "stategroup": Known("id name", _labels("name statecondition")),
    "finalmarkings": Known(children={"marking": _FINAL_MARKING}),
    "variables": Known(),  # A data net's variables, which ProM lists even if there are none.
    "tagged": _LABEL,
}
_PAGE = Known("id", {**_CONTENTS, "toolspecific": _tools(_PAGE_TOOLS)})
_PAGE.children["page"] = _PAGE

NET = Known(
    "id type name active",
    {
        **_CONTENTS,
        "page": _PAGE,
        "toolspecific": _tools(
            {
                **_PAGE_TOOLS,
                pnml_block.TOOL: pnml_block.KNOWN["net"],
                "StochasticPetriNet": _properties("timeUnit executionPolicy"),
            }
        ),
    },
)
# A symmetric net. The reader of terms refuses whatever it does not know within a <structure>.
_TERM = Known(children={**_LABEL.children, "structure": SKIPPED}, text=True)
_NODE: dict[str, Known | Choice] = {**_CAPTIONS, "toolspecific": _tools(_ANY_TOOLS)}
_SYMMETRIC_CONTENTS: dict[str, Known | Choice] = {
    **_CAPTIONS,
    "place": Known("id", {**_NODE, "type": _TERM, "hlinitialMarking": _TERM, "initialMarking": _LABEL}),
    "transition": Known("id", {**_NODE, "condition": _TERM}),
    "arc": Known("id source target type", {**_NODE, "hlinscription": _TERM, **_labels("inscription type")}),
    "referencePlace": _REFERENCE,
    "referenceTransition": _REFERENCE,
    "declaration": _TERM,
    "toolspecific": _tools(_PAGE_TOOLS),
}
_SYMMETRIC_PAGE = Known("id", _SYMMETRIC_CONTENTS)
_SYMMETRIC_PAGE.children["page"] = _SYMMETRIC_PAGE
SYMMETRIC_NET = Known("id type", _SYMMETRIC_PAGE.children)
# What surrounds the nets. The queries, their bound and the features are TAPAAL's.
DOCUMENT = Known(
    children={
        "net": SKIPPED,
        "module": Known("id name", {**_CAPTIONS, "net": SKIPPED}),
        "toolspecific": _tools(_ANY_TOOLS),
        "query": SKIPPED,
        "k-bound": Known("bound"),
        "feature": Known(values=dict.fromkeys(("isTimed", "isGame", "isColored", "isStochastic"), _FALSE)),
    }
)
