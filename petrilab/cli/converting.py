"""The command that saves a net in another format, and says what that loses."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from petrilab.cli.nets import load
from petrilab.cli.output import Answer
from petrilab.formats.comparison import losses
from petrilab.formats.files import FORMAT_NAMES, files_read, net_in_text, text_of
from petrilab.formats.saving import write_atomically
from petrilab.formats.text import as_path
from petrilab.formats.unread import omissions
from petrilab.net.access import folding_of
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, listing, plural

_NEVER_KEPT = "Comments, ids, bends of arcs, and other tools' styles and settings are no part of a net."


def convert(arguments: Namespace) -> Answer:
    """Write the net, once it has been read back from the new text and compared."""
    target = as_path(arguments.output)
    with _recorded_warnings() as of_reading, omissions() as omitted:
        net = load(arguments)
    with blaming(f"Cannot write {arguments.output}"):
        _refuse_to_overwrite(files_read(arguments.file, arguments.encoding), target)
        with _recorded_warnings() as of_writing, omissions() as unwritten:
            text = text_of(net, target)
        with _recorded_warnings(), blaming("reading it back"):  # Its doubts were voiced over the input.
            copy = net_in_text(text, target, None, None, {})
        lost = [*_lost(net, copy), *unwritten]
    write_atomically({target: text})

    unread = [message for message in of_reading if "not read" in message]
    ignored = [*unread, *omitted]
    notes = [message for message in of_reading if message not in unread]
    format_name = FORMAT_NAMES[target.suffix.lower()]
    # The PNML writer warns of other tools. The others only tell of the same losses, without the names.
    if not lost or format_name == "PNML":
        notes += of_writing
    sizes = {"place": len(net.places), "transition": len(net.transitions), "arc": len(net.arcs)}
    data = {"net": net.name, "input": arguments.file, "output": arguments.output, "format": format_name}
    data |= {f"{part}s": size for part, size in sizes.items()}
    data |= {"lossless": not (ignored or lost), "ignored": ignored, "lost": lost, "warnings": notes}

    counts = ", ".join(plural(size, part) for part, size in sizes.items())
    lines = [f"Wrote {net.name} ({counts}) to {arguments.output}, in {format_name}."]
    sections = {
        f"Lost in reading {arguments.file}:": ignored,
        f"Lost in {format_name}:": lost,
        "Notes:": notes,
    }
    if data["lossless"]:
        lines.append("Nothing is lost: the file reads back as an equivalent net.")
    for title, items in sections.items():
        if items:
            lines += [title, *(f"  - {item}" for item in items)]
    return Answer(data, "\n".join([*lines, _NEVER_KEPT]))


def _lost(net: Net, copy: Net) -> list[str]:
    """What the target format does not hold, a phrase each."""
    lost = [f"{what} ({listing(names)})" for what, names in losses(net, copy).items()]
    if folding_of(net) is not None:
        lost.append("the colour sets and the folded form: the file has a node for each colour")
    return lost


def _refuse_to_overwrite(sources: list[Path], target: Path) -> None:
    for source in sources:
        try:
            is_source = source.samefile(target)
        except OSError:  # One of them does not exist.
            continue
        if is_source:
            raise PetrilabError("the net is read from that file. Choose another name.")


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """A list that, after the block, has the messages of its warnings."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    messages += [str(item.message) for item in caught]
