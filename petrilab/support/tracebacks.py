"""How a notebook shows one of our errors: the user's own lines, and the message."""

import linecache
import os
import site
import sys
import sysconfig
import textwrap
import traceback

_MOST_CALLS = 3
_MOST_LINES = 6
_RED, _PLAIN = "\x1b[31m", "\x1b[0m"
_HINT = "(For the full traceback: import traceback; traceback.print_last())"


def short_traceback(error: BaseException) -> list[str]:
    """The lines to show, as IPython takes them."""
    libraries = _library_folders()
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.line and not frame.filename.startswith(libraries)]
    lines = [f"{_place(frame)}\n{_statement(frame)}" for frame in own[-_MOST_CALLS:]]
    notes = map(str, getattr(error, "__notes__", ()))
    return [*lines, f"{_RED}{type(error).__name__}{_PLAIN}: {error}", *notes, _HINT]


def _library_folders() -> tuple[str, ...]:
    folders = [os.path.dirname(os.path.dirname(__file__)), site.getusersitepackages()]
    folders += [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    # IPython may be installed elsewhere, and its frame that runs the cell comes first.
    folders += getattr(sys.modules.get("IPython"), "__path__", [])
    return tuple(folder + os.sep for folder in folders)


def _place(frame: traceback.FrameSummary) -> str:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cell = shell.compile.format_code_name(frame.filename) if shell else None
    source = " ".join(cell) if cell else f"File {frame.filename}"
    function = "" if frame.name == "<module>" else f", in {frame.name}"
    return f"{source}, line {frame.lineno}{function}"


def _statement(frame: traceback.FrameSummary) -> str:
    first = frame.lineno or 1
    lines = linecache.getlines(frame.filename)[first - 1 : frame.end_lineno or first]
    shown = textwrap.dedent("".join(lines[:_MOST_LINES])).rstrip()
    if len(lines) > _MOST_LINES:
        shown += "\n..."
    return textwrap.indent(shown, "    ")
