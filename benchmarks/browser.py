"""Running `dppimg web`, and using its page in Chromium. The benchmark and the tests share this."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def running_server(*arguments, **options):
    """The command's process, with the `address` that it printed. Ctrl-C ends it."""
    line = [sys.executable, "-m", "dppimg", "web", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            process.address = process.stdout.readline().strip()
            yield process
        finally:
            process.send_signal(signal.SIGINT)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if path is None:
        raise RuntimeError("Install Chromium (apt-get install chromium), or set CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )


class User:
    """What a person does on the page."""

    def __init__(self, browser, address, **options):
        self.page = browser.new_page(**{"viewport": {"width": 1280, "height": 720}, **options})
        self.faults = []
        self.page.on("pageerror", self.faults.append)
        self.page.goto(address)
        self.page.locator("#sample-buttons button").first.wait_for(state="attached")

    def wait(self):
        """Until the work is done, and drawn."""
        self.page.locator("body:not([data-working])").wait_for(timeout=120_000)
        self.page.evaluate("new Promise((r) => requestAnimationFrame(() => setTimeout(r, 20)))")

    def open(self, *paths):
        self.page.locator("#file").set_input_files(paths)
        self.wait()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.wait()

    def open_sample(self, title):
        self.page.get_by_role("button", name=title).click()
        self.wait()

    def choose(self, name):
        self.page.get_by_role("radio", name=name, exact=True).check()
        self.wait()

    def set(self, label, value):
        field = self.page.get_by_label(label, exact=True)
        field.set_checked(value) if isinstance(value, bool) else field.fill(str(value))
        self.wait()

    def select(self, name, label):
        self.page.get_by_role("combobox", name=name).select_option(label=label)
        self.wait()

    def place(self, size, point, pane="source"):
        """Where an (x, y) of a picture of (width, height) shows, in a view that is fitted."""
        box = self.page.locator(f"#{pane} .view").bounding_box()
        scale = min((box["width"] - 32) / size[0], (box["height"] - 32) / size[1])
        return (
            box["x"] + box["width"] / 2 + scale * (point[0] - size[0] / 2),
            box["y"] + box["height"] / 2 + scale * (point[1] - size[1] / 2),
        )

    def drag(self, size, *points, pane="source"):
        """Drag the mouse through these points of the picture."""
        first, *others = (self.place(size, point, pane) for point in points)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for place in others:
            self.page.mouse.move(*place, steps=4)
        self.page.mouse.up()
        self.wait()

    def download(self, name, folder):
        """Press a button, and return the path of the file that it gives."""
        with self.page.expect_download() as event:
            self.page.get_by_role("button", name=name, exact=True).click()
        event.value.save_as(path := folder / event.value.suggested_filename)
        self.wait()
        return path

    def save_inputs(self, folder):
        """Save every file that the commands read."""
        self.page.locator("#commands").evaluate("(details) => (details.open = true)")
        for name in self.page.locator("#inputs button").all_text_contents():
            assert self.download(name, folder).name == name
        self.page.locator("#commands").evaluate("(details) => (details.open = false)")
        self.wait()

    @property
    def command(self):
        return self.page.locator("#command").text_content()

    @property
    def messages(self):
        return self.page.locator("#messages p").all_text_contents()
