"""An argument of a declaration, such as a rate or a distribution, with colour variables in its texts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from petrilab.net.colours.bindings import Binding
from petrilab.net.colours.sets import ColourSet
from petrilab.net.colours.templates import Template, parse_template
from petrilab.net.delays import Distribution
from petrilab.net.elements import Interval
from petrilab.net.expressions.expression import Expression, exact, expression
from petrilab.net.expressions.parser import Tree
from petrilab.net.expressions.spelling import spelled
from petrilab.support.errors import blaming

if TYPE_CHECKING:
    from petrilab.net.net import Net

Text = str | Expression


class Setting:
    """A value as the user gave it. What holds no colours is passed on as it is, for the usual checks."""

    def __init__(self, net: "Net", part: str, given: object) -> None:
        self._given = given
        self._templates: dict[str, Template] = {}
        self.variables: dict[str, ColourSet] = {}

        def note(text: Text) -> Text:
            if text not in net._scope.names:
                template = Template(parse_template(str(text)), net._folding)
                self.variables |= template.variables
                if not template.is_plain:
                    self._templates[str(text)] = template
            return text

        with blaming(part):
            rewritten(given, note)

    def bound(self, binding: Binding) -> Any:
        """The ordinary value for a binding."""

        def bind(text: Text) -> Any:
            template = self._templates.get(str(text))
            return text if template is None else as_value(template.bound(binding))

        return rewritten(self._given, bind) if self._templates else self._given


def as_value(tree: Tree) -> Any:
    """A tree as a declaration takes it: a plain number, or an expression."""
    if not isinstance(tree, Fraction):
        return expression(spelled(tree))
    if tree.denominator == 1:
        return int(tree)
    return float(tree) if exact(float(tree)) == tree else tree


def rewritten(value: Any, rewrite: Callable[[Text], Any]) -> Any:
    """A copy of a value, with each text in it passed through `rewrite`."""
    if isinstance(value, Text):
        return rewrite(value)
    if isinstance(value, Distribution):
        return value.rewritten(lambda argument: expression(rewrite(argument)))
    if isinstance(value, Interval):
        earliest, latest = rewritten((value.earliest, value.latest), rewrite)
        return replace(value, earliest=earliest, latest=latest)
    if isinstance(value, Mapping):
        return {key: rewritten(item, rewrite) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(rewritten(item, rewrite) for item in value)
    return value
