"""Putting the notebooks in a folder and opening JupyterLab on it."""

import os
import secrets
import signal
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from urllib.parse import urlencode

from petrilab.cli import precompiling
from petrilab.cli.output import Answer
from petrilab.support.errors import PetrilabError, listing, plural

START_PAGE = "00_start.ipynb"
DEFAULT_FOLDER = "petrilab-notebooks"
_PACKAGE = Path(__file__).parent.parent


def lab(arguments: Namespace) -> Answer:
    """Fill the folder and, unless told only to copy, open it."""
    folder = Path(arguments.folder).expanduser() if arguments.folder else default_folder()
    copied, kept = copy_notebooks(folder)
    news = f"The notebooks are in {folder}: {plural(len(copied), 'file')} copied."
    if kept:
        news += f" Yours were kept where they differ from ours: {listing(map(str, kept))}."
    if arguments.copy_only:
        return Answer(None, news)
    print(news)
    precompiling.start()
    return Answer(None, "", open_lab(folder, arguments.port, not arguments.no_browser))


def shipped_notebooks() -> Path:
    """The notebooks inside an installed package, or beside the package in a checkout."""
    inside = _PACKAGE / "notebooks"
    return inside if inside.is_dir() else _PACKAGE.parent / "notebooks"


def default_folder() -> Path:
    """The notebooks of the checkout that we stand in, or else a new folder here."""
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / "notebooks" / START_PAGE).is_file() and (folder / "petrilab" / "__init__.py").is_file():
            return folder / "notebooks"
    return here / DEFAULT_FOLDER


def copy_notebooks(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the shipped files that the folder lacks. Return those, and the kept ones that differ from ours."""
    source, copied, kept = shipped_notebooks(), [], []
    try:
        for original in sorted(source.rglob("*")):
            name = original.relative_to(source)
            if not original.is_file() or any(part.startswith((".", "__")) for part in name.parts):
                continue
            target, content = folder / name, original.read_bytes()
            if not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                _create(target, content)
                copied.append(name)
            elif not target.is_file() or target.read_bytes() != content:
                kept.append(name)
    except OSError as error:
        raise PetrilabError(f"Cannot put the notebooks in {folder}: {error.strerror}.") from None
    return copied, kept


def _create(target: Path, content: bytes) -> None:
    with open(target, "xb") as file:
        try:
            file.write(content)
            file.flush()
        except BaseException:
            target.unlink()  # Half a file would pass for a user's edit from then on.
            raise


def lab_command(folder: Path, port: int | None, browser: bool) -> list[str]:
    """The command that starts JupyterLab. Its options override any that a user's configuration sets."""
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--ip=127.0.0.1",
        f"--ServerApp.root_dir={folder.resolve()}",
    ]
    command.append(f"--LabApp.default_url=/lab/tree/{START_PAGE}")
    command += [] if port is None else [f"--port={port}"]
    command += [] if browser else ["--no-browser"]
    # Containers often have no other user.
    return command + (["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else [])


def open_lab(folder: Path, port: int | None = None, browser: bool = True) -> int:
    """Run JupyterLab until it is shut down, and return its exit status."""
    environment = dict(os.environ)
    if environment.get("JUPYTER_TOKEN") == "":  # An empty one would switch the token off.
        del environment["JUPYTER_TOKEN"]
    command = lab_command(folder, port, browser)
    if _token_is_configured_off():
        command += _token_options(environment.get("JUPYTER_TOKEN") or secrets.token_hex(24))
        print("Jupyter's settings switch its token off, so petrilab set one. The first address below has it.")
    sys.stdout.flush()
    if os.name == "posix":
        os.execve(sys.executable, command, environment)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is JupyterLab's to handle.
    return subprocess.call(command, env=environment)


def _token_options(token: str) -> list[str]:
    """The options that set a token, and make JupyterLab show it in its address."""
    return [
        f"--IdentityProvider.token={token}",
        f"--PasswordIdentityProvider.token={token}",  # A setting for this subclass would win otherwise.
        # JupyterLab hides a token that it did not make. Given only a query, it adds the port that it got.
        f"--ServerApp.custom_display_url=?{urlencode({'token': token})}",
    ]


def _token_is_configured_off() -> bool:
    """Whether Jupyter's own files empty the token. Only then is one passed where others could see it."""
    from jupyter_core.paths import jupyter_config_path
    from traitlets.config import Application

    settings = Application()
    for name in "jupyter_config", "jupyter_server_config", "jupyter_lab_config", "jupyter_notebook_config":
        settings.load_config_file(name, path=jupyter_config_path())
    owners = ("IdentityProvider", "PasswordIdentityProvider", "ServerApp", "LabApp", "NotebookApp")
    return any(settings.config[owner].get("token") == "" for owner in owners)
