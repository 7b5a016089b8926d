"""The canvas on which nets are played and edited.

The browser only shows what Python sends it, and reports what the user does. Its code is in `browser/`.
"""

import re
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import anywidget
import traitlets

from petrilab.markov.steady import SteadyState, steady_state
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError
from petrilab.view import markup
from petrilab.view.drawings.export.page import picture
from petrilab.view.drawings.export.svg import FONT, group_svg, to_svg
from petrilab.view.drawings.layout.compose import Composition
from petrilab.view.drawings.layout.diagram import Diagram
from petrilab.view.drawings.scene import LEAST_TEXT, SMALL, Scene

Message = dict[str, Any]
_SCRIPTS = "elements", "viewport", "picture", "gestures", "keys", "form", "canvas"
_RESULT_STATES = 50_000


def _read(name: str) -> str:
    return files("petrilab.view.widgets").joinpath("browser", name).read_text(encoding="utf-8")


def _program() -> str:
    """A widget is one module, so the files are joined and their imports of each other dropped."""
    return re.sub(r"(?m)^import .*\n", "", "".join(_read(f"{name}.js") for name in _SCRIPTS))


def button(
    text: str, action: str, hint: str = "", *, enabled: bool = True, pressed: bool | None = None
) -> Message:
    """A button, which sends itself back when it is pressed."""
    return {"text": text, "do": action, "hint": hint, "enabled": enabled, "pressed": pressed}


def solved(net: Net) -> SteadyState:
    """The results to lay over a net, under a limit that keeps the canvas quick."""
    if not net.transitions:
        raise PetrilabError("There are no results yet: the net has no transition.")
    return steady_state(net, max_states=_RESULT_STATES)


class Canvas(anywidget.AnyWidget):
    """Shows `view`, and passes each of the user's actions to `obey`."""

    _esm = _program()
    _css = _read("canvas.css")
    view = traitlets.Dict().tag(sync=True)
    verdicts = traitlets.Dict().tag(sync=True)  # They come later, and name the revision that they are for.

    def __init__(self, obey: Callable[[Message], None]) -> None:
        super().__init__()
        self._scene = Scene([])
        self.on_msg(lambda widget, message, buffers: obey(message))

    def show(self, diagram: Diagram, composition: Composition, **state: Any) -> None:
        """Send a picture, with the state of the controls."""
        self._scene, centres = composition.scene, composition.placement.centres
        bounds = self._scene.bounds
        self.view = {
            "serial": self.view.get("serial", 0) + 1,
            "groups": [[group.key, group_svg(group)] for group in self._scene.groups],
            "centres": {key: [centre.real, centre.imag] for key, centre in centres.items()},
            "ends": {edge.key: [edge.tail, edge.head] for edge in diagram.edges},
            "bounds": [bounds.low.real, bounds.low.imag, bounds.size.real, bounds.size.imag],
            "font": FONT,
            "readable": LEAST_TEXT / SMALL,
            **state,
        }

    def still(self, description: str) -> markup.Html:
        """The last picture, for where the canvas cannot run."""
        return picture(self._scene, to_svg(self._scene), description)
