"""Opening and saving nets."""

from __future__ import annotations

import gc
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from petrilab.formats.greatspn.legacy_reader import files_of_pair, read_legacy
from petrilab.formats.greatspn.reader import read_pnpro
from petrilab.formats.greatspn.writer import write_pnpro
from petrilab.formats.lola import is_lola, read_lola
from petrilab.formats.pnml.loops import restore_read_arcs
from petrilab.formats.pnml.reader import read_pnml
from petrilab.formats.pnml.writer import write_pnml
from petrilab.formats.saving import write_atomically
from petrilab.formats.text import FilePath, as_path, decode, read_bytes
from petrilab.formats.tina.reader import KEYWORDS, read_ndr, read_net
from petrilab.formats.tina.writer import write_tina
from petrilab.formats.xmltree import parse_xml
from petrilab.net.access import accept_servers
from petrilab.net.declarations import as_dict
from petrilab.net.expressions.expression import Number
from petrilab.net.net import Net, require_net
from petrilab.support.errors import PetrilabError, blaming, excerpt

_WRITERS = {".pnml": write_pnml, ".xml": write_pnml, ".pnpro": write_pnpro, ".net": write_tina}
FORMAT_NAMES = {".pnml": "PNML", ".xml": "PNML", ".pnpro": "GreatSPN's PNPRO", ".net": "TINA's .net"}
_FORMATS = "PNML, PIPE's XML, GreatSPN's PNPRO and .net/.def, TINA's .net and .ndr, and LoLA's nets"


def read(
    path: FilePath,
    net: str | None = None,
    *,
    encoding: str | None = None,
    parameters: Mapping[str, Number] | None = None,
) -> Net:
    r"""Open a net from PNML, or from a file of PIPE, GreatSPN, TINA or LoLA.

    The format is told from the content. What a net cannot represent is refused by name. Of GreatSPN's
    legacy pair, ``.net`` and ``.def``, name either file. A coloured net is unfolded.

    Parameters
    ----------
    path : str or path
    net : str, optional
        The name of the net to open, where the file holds several.
    encoding : str, optional
        Needed only for a legacy code page that is not Western and that the file does not declare.
    parameters : mapping, optional
        Values for the net's parameters. One that sets the number of colours can only be given here.

    Returns
    -------
    Net

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("example.net").write_text("pl idle (1) \n tr start [2,5] idle -> running")
    >>> pl.read("example.net")
    <Net 'example': 2 places, 1 transition, 2 arcs>
    """
    found = read_as_saved(path, net, encoding, as_dict("parameters", parameters))
    accept_servers(found, found.transitions)  # PNML does not record a choice of servers=1.
    return found


def read_as_saved(path: FilePath, net: str | None, encoding: str | None, values: Mapping[str, Any]) -> Net:
    """Open a net, in which a transition has its servers by default if petrilab saved it with no number."""
    file, unused = as_path(path), dict(values)
    with blaming(str(path)), _collector_paused():
        found = net_in_text(decode(read_bytes(file), encoding), file, net, encoding, unused)
    return found.with_parameters(unused) if unused else found


def files_read(path: FilePath, encoding: str | None) -> list[Path]:
    """The files from which a net comes: two for GreatSPN's legacy pair, and otherwise one."""
    file = as_path(path)
    text = decode(read_bytes(file), encoding)
    return list(files_of_pair(file, text)) if text.lstrip().startswith("|") else [file]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles. Python's search for cycles would only take time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def net_in_text(text: str, file: Path, net: str | None, encoding: str | None, sizes: dict[str, Any]) -> Net:
    """The net in the text of a file, whose format is told from how it begins.

    Values that set the number of colours are taken out of `sizes`.
    """
    opening = re.search(r"^[^\S\n]*+([^#\s]\S{0,80})", text, re.MULTILINE)
    first = opening[1] if opening else "#"
    if first.startswith("<"):
        root = parse_xml(text)
        if root.tag == "pnml":
            restore_read_arcs(root)
            return read_pnml(root, net, file.stem, bool(re.search("standalone=.yes", text[:200])))
        if root.tag == "project":
            return read_pnpro(root, net, sizes)
        if root.tag == "workspaceElements":
            root.fail("this is a coloured net of CPN Tools, which is not supported.")
        root.fail(f"this XML is not a Petri net that petrilab knows. It reads {_FORMATS}.")
    if first in KEYWORDS:
        return read_net(text, file.stem, net)
    if first in ("p", "t", "e", "h", "n"):
        return read_ndr(text, file.stem, net)
    if first.startswith("|"):
        return read_legacy(file, text, net, encoding)
    if re.search(r"^(format *=|\[\[bus\]\])", text, re.MULTILINE):
        raise PetrilabError("this is a scheme, not a net. Use read_scheme, or petrilab study.")
    if is_lola(text):
        return read_lola(text, file.stem, net)
    line = text.count("\n", 0, opening.start()) + 1 if opening else 1
    raise PetrilabError(
        f"line {line}: {excerpt(first)} begins no format that petrilab knows. It reads {_FORMATS}."
    )


def write(net: Net, path: FilePath) -> None:
    """Save a net, in the format that the file's extension names.

    PNML (``.pnml``) holds everything, and a warning names what other tools would fire differently.
    GreatSPN's ``.pnpro`` and TINA's ``.net`` hold less: a part that they lack is an error if it affects
    behaviour, and a warning otherwise. A failed write leaves an existing file as it was, and a read-only
    file is refused.

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> pl.write(relay, "example.pnml")
    >>> pl.read("example.pnml") == relay
    True
    """
    require_net(net)
    file = as_path(path)
    with blaming(f"Cannot write {path}"):
        text = text_of(net, file)
    write_atomically({file: text})


def text_of(net: Net, file: Path) -> str:
    """A net in the format that a file's extension names."""
    if file.suffix.lower() not in _WRITERS:
        raise PetrilabError("end the name with .pnml, .pnpro (GreatSPN) or .net (TINA).")
    if not net.places and not net.transitions:
        raise PetrilabError(f"net {net.name!r} is empty.")
    return _WRITERS[file.suffix.lower()](net)
