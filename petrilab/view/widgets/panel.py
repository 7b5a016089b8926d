"""What the widgets share."""

from typing import Any

import ipywidgets as widgets

from petrilab.view import markup


class Panel(widgets.VBox):
    """Controls above an HTML view. Where widgets cannot run, the view alone is shown."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title = title
        self._view = widgets.HTML()
        self._view.add_class("jp-RenderedHTMLCommon")

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        still = markup.heading(self._title, "This is a still picture. Run the cell to get the controls.")
        return super()._repr_mimebundle_(**options) | {"text/html": still + self._view.value}

    def __repr__(self) -> str:
        return f"<{self._title}>"


def row(*children: widgets.Widget) -> widgets.HBox:
    """Controls side by side, wrapping on a narrow page."""
    return widgets.HBox(children, layout={"flex_flow": "row wrap"})
