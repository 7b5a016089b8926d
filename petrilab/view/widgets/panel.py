"""What the widgets share: a still picture that stands in for them wherever they cannot run.

Jupyter prefers an output's widget to its HTML even when the widget's kernel is gone, and then shows an error.
So a panel is shown as two outputs, the widget and its still picture, and a style sheet in the second hides
whichever is not wanted. A notebook that is not trusted loses the style sheet, but it runs no widget either.
"""

from typing import Any

import ipywidgets as widgets
from IPython.display import display, update_display

from petrilab.view import markup

_OUTPUT = ".jp-OutputArea-child"
_STILL = "> .jp-OutputArea-output > .petrilab-still"
# In JupyterLab, a live panel hides the output after it, and a still hides a dead widget before it.
_ONE_OF_THE_TWO = (
    f"{_OUTPUT}:has(.petrilab-live) + {_OUTPUT}:has({_STILL}),"
    f"{_OUTPUT}:has(+ {_OUTPUT} {_STILL}):not(:has(.petrilab-live))"
    "{display:none}"
)


class Panel(widgets.VBox):
    """Controls above an HTML view. Where widgets cannot run, a still picture is shown.

    The picture is the view, and follows it. A subclass that shows something else overrides `_still`, and
    calls `_update_still` after each change.
    """

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title = title
        self._key = f"petrilab-panel-{self.model_id}"
        self._stored: str | None = None  # The still picture's output, once the panel has been shown.
        self.add_class("petrilab-live")
        self.add_class(self._key)
        self._view = widgets.HTML()
        self._view.add_class("jp-RenderedHTMLCommon")
        self._view.observe(lambda change: self._update_still(), "value")

    def _still(self) -> markup.Html:
        """What a saved notebook shows in place of the panel."""
        return markup.Html(self._view.value)

    def _update_still(self) -> None:
        """Bring the notebook's still picture up to date, wherever the panel has been shown."""
        if self._stored is None:
            return
        output = self._still_output()
        if output != self._stored:
            self._stored = output
            update_display({"text/html": output}, raw=True, display_id=self._key)

    def _captioned_still(self) -> str:
        caption = markup.heading(self._title, "This is a still picture. Run the cell to get the controls.")
        return caption + self._still()

    def _still_output(self) -> str:
        # Other front ends nest their outputs differently, so there the key pairs a panel with its picture.
        paired = f":root:has(.{self._key}) .{self._key}-still{{display:none}}"
        style = f"<style>{_ONE_OF_THE_TWO}{paired}</style>"
        return f'<div class="petrilab-still {self._key}-still">{style}{self._captioned_still()}</div>'

    def _ipython_display_(self) -> None:
        # The empty HTML is what shows where the widget is passed over.
        display(super()._repr_mimebundle_() | {"text/html": ""}, raw=True)
        self._stored = self._still_output()
        display({"text/html": self._stored}, raw=True, display_id=self._key)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return super()._repr_mimebundle_(**options) | {"text/html": self._captioned_still()}

    def __repr__(self) -> str:
        return f"<{self._title}>"


def row(*children: widgets.Widget) -> widgets.HBox:
    """Controls side by side, wrapping on a narrow page."""
    return widgets.HBox(children, layout={"flex_flow": "row wrap"})
