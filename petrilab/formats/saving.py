"""The one place that replaces files. Either all the files of an export are written, or none is touched."""

import os
import shutil
import stat
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from petrilab.support.errors import PetrilabError

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass
class _Replacement:
    """A file, its new version, and a copy of its old one. The last two lie hidden beside it."""

    target: Path
    draft: Path
    backup: Path | None = None


def write_atomically(contents: Mapping[Path, str | bytes]) -> None:
    """Write files beside their targets, then move them into place. A failure puts the old ones back."""
    files: dict[Path, _Replacement] = {}
    try:
        for path, content in contents.items():
            target = _replaceable(path)
            if target in files:
                raise PetrilabError(f"Cannot write {path}: it is the same file as another of this export.")
            file = files[target] = _Replacement(target, _beside(target))
            _write_draft(file, content)
            if len(contents) > 1 and target.exists():
                _back_up(file)
        _move_into_place(list(files.values()))
    except OSError as error:
        raise PetrilabError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        for file in files.values():
            for leftover in filter(None, (file.draft, file.backup)):
                with suppress(OSError):
                    leftover.unlink()


def _replaceable(path: Path) -> Path:
    """The file that a path leads to. A move asks only for the folder's leave, so ask for the file's here."""
    target = Path(os.path.realpath(path))
    if target.exists():
        if not target.is_file():
            raise PetrilabError(f"Cannot write {path}: it is a folder or a device.")
        # The mode counts too, because the system lets an administrator write anything.
        if not target.stat().st_mode & _WRITABLE or not os.access(target, os.W_OK):
            raise PetrilabError(
                f"Cannot write {path}: it is read-only. Make it writable, or use another name."
            )
    return target


def _beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.tmp")


def _write_draft(file: _Replacement, content: str | bytes) -> None:
    with open(file.draft, "xb") as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())
    if file.target.exists():
        shutil.copymode(file.target, file.draft)


def _back_up(file: _Replacement) -> None:
    file.backup = _beside(file.target)
    try:
        os.link(file.target, file.backup)
    except OSError:  # Some file systems have no hard links.
        shutil.copy2(file.target, file.backup)


def _move_into_place(files: list[_Replacement]) -> None:
    """A move can fail even now: Windows refuses it for a table that is open in a spreadsheet."""
    try:
        for file in files:
            os.replace(file.draft, file.target)
    except OSError as error:
        aftermath = _undo(files)
        raise PetrilabError(f"Cannot write {file.target}: {error.strerror or error}.{aftermath}") from None
    except KeyboardInterrupt:
        if files[-1].draft.exists():  # Otherwise the export is complete.
            _undo(files)
        raise


def _undo(files: list[_Replacement]) -> str:
    """Take back the moves that were made, and describe any that could not be."""
    aftermath = ""
    for file in files:
        if file.draft.exists():
            continue
        try:
            if file.backup is None:
                file.target.unlink()
            else:
                os.replace(file.backup, file.target)
        except OSError:
            aftermath += f" {file.target} is new already, and could not be taken back."
            if file.backup is not None:
                aftermath += f" Its old contents are in {file.backup}."
                file.backup = None  # So that it is kept.
    return aftermath
