"""The one hook through which nets and results reach the view layer, which loads on first use."""

from importlib import import_module
from typing import Any


class Displayable:
    """Base of everything that shows itself in a notebook."""

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        return import_module("petrilab.view.render").mimebundle(self)

    def _report(self) -> str:
        return import_module("petrilab.view.report.study").report(self)

    def _plot(self, **options: Any) -> Any:
        return import_module("petrilab.view.render").plot(self, **options)
