"""Working the editor in a browser, as a user would."""

import nbformat

from tests.resources import ROOT


def write_notebook(folder, name, *cells):
    (folder / "lessons").mkdir(exist_ok=True)
    notebook = nbformat.read(ROOT / "notebooks" / "00_start.ipynb", 4)
    notebook.cells = [nbformat.v4.new_code_cell(code) for code in cells]
    nbformat.write(notebook, folder / "lessons" / name)


class Hand:
    """Each action waits for Python's answer."""

    def __init__(self, page, index=0):
        self.page, self.root = page, page.locator(".petrilab-canvas").nth(index)
        self.surface = self.root.locator(".surface")
        self.surface.scroll_into_view_if_needed()

    def settle(self):
        self.root.and_(self.page.locator("[aria-busy=false]")).wait_for()

    def press(self, name):
        self.root.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def at(self, target):
        """A point of the surface, or the middle of the node with that key."""
        if isinstance(target, str):
            box = self.root.locator(f'[data-key="{target}"] .grip').bounding_box()
            return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        box = self.surface.bounding_box()
        return box["x"] + target[0], box["y"] + target[1]

    def click(self, target):
        self.page.mouse.click(*self.at(target))
        self.settle()

    def drag(self, start, end):
        end = self.at(end)
        self.page.mouse.move(*self.at(start))
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()
        self.settle()

    def field(self, title):
        return self.root.get_by_label(title, exact=True).first

    def type(self, title, text):
        self.field(title).fill(text)
        self.field(title).press("Enter")
        self.settle()

    def choose(self, title, option):
        self.field(title).select_option(option)
        self.settle()

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()
