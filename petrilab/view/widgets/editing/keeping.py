"""Keeping the editor's net in a file, without ever losing what the file held."""

from itertools import count
from pathlib import Path

from petrilab.formats.files import read_as_saved
from petrilab.formats.pnml.writer import pnml_text
from petrilab.formats.saving import write_atomically
from petrilab.formats.text import FilePath, as_path, read_bytes
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming


class NetFile:
    """A PNML file. Before it is replaced it is copied aside, unless it is just what the editor would write.

    Attributes
    ----------
    net : Net or None
        What it held when it was opened.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = as_path(path).absolute()  # A later change of the working folder must not move it.
        if self.path.suffix.lower() != ".pnml":
            raise PetrilabError(
                f"The editor keeps its net in a .pnml file, not in {self.path.name!r}. To edit a net from "
                "another format, use edit(read(path), file='name.pnml')."
            )
        self.net = read_as_saved(self.path, None, None, {}) if self.path.exists() else None
        self._ours = b"" if self.net is None else pnml_text(self.net).encode()

    def save(self, net: Net) -> str:
        """Write the net. Return a sentence if something else had to be put aside first."""
        contents: dict[Path, str | bytes] = {}
        news = ""
        if self.path.exists():
            with blaming(f"Cannot write {self.path.name}"):
                found = read_bytes(self.path)
            if found.replace(b"\r\n", b"\n") != self._ours:
                aside = self._free_path()
                contents[aside] = found
                news = f"The file held something that this editor did not write. That is now in {aside.name}."
        text = pnml_text(net).encode()
        write_atomically(contents | {self.path: text})
        self._ours = text
        return news

    def _free_path(self) -> Path:
        paths = (self.path.with_stem(f"{self.path.stem}.before-{number}") for number in count(1))
        return next(path for path in paths if not path.exists())
