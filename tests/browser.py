"""The workbench, opened as a user opens it, in headless Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

from tests.resources import missing, peer

_FLAGS = "gpu quic background-networking component-update sync"
# JupyterLab would otherwise look for news and extensions on the web, and hide cells that are off the screen.
_CONFIGURATION = """
c.LabApp.news_url = None
c.LabApp.check_for_updates_class = "jupyterlab.NeverCheckForUpdate"
c.LabApp.extension_manager = "readonly"
c.LabApp.expose_app_in_browser = True
"""
_SETTINGS = {
    "notebook-extension/tracker": '{"windowingMode": "none", "kernelShutdown": true}',
    "apputils-extension/notification": '{"fetchNews": "false"}',
}


@contextmanager
def workbench(folder, python=sys.executable, configuration="", log=None):
    """Run `petrilab lab` with its own Jupyter settings. Yield its address and its token, and fill `log`."""
    home = folder / "jupyter"
    for name, text in _SETTINGS.items():
        path = home / "lab" / "user-settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(text)
    (home / "jupyter_server_config.py").write_text(_CONFIGURATION + configuration)
    environment = os.environ | {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    environment.pop("JUPYTER_TOKEN", None)
    environment.setdefault("PETRILAB_PRECOMPILE", "0")
    command = [python, "-m", "petrilab", "lab", "lessons", "--no-browser", "--port", "0"]
    server = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)
    log = [] if log is None else log
    threading.Thread(target=lambda: log.extend(server.stderr), daemon=True).start()
    try:
        yield _running(home, server, log)
    finally:
        server.terminate()
        server.wait(30)


def _running(home, server, log):
    from jupyter_server.serverapp import list_running_servers

    deadline = time.monotonic() + 90
    while time.monotonic() < deadline and server.poll() is None:
        if any("is running at" in line for line in log):
            (found,) = list_running_servers(str(home))
            if _is_listening(found["port"]):  # It says that it runs a moment before it listens.
                return found["url"].rstrip("/"), found["token"]
        time.sleep(0.1)
    raise AssertionError("JupyterLab did not start:\n" + "".join(log))


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def chromium(width=1300, height=1000):
    """Yield a page."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        missing("Chromium on the PATH")
    with peer("playwright.sync_api").sync_playwright() as playwright:
        flags = [*(f"--disable-{name}" for name in _FLAGS.split()), "--no-first-run"]
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        try:
            yield page
        finally:
            browser.close()


def run_notebook(page, address, token, name):
    """Open a notebook, and run all of its cells."""
    page.goto(f"{address}/lab/tree/{name}?reset&token={token}")
    notebook = "window.jupyterapp?.shell.currentWidget"
    page.wait_for_function(
        f"name => {notebook}?.context?.path == name && "
        f"{notebook}.sessionContext.session?.kernel?.status == 'idle'",
        arg=name,
    )
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
