"""The page of `dppimg web` in Chromium, beside the library calls that it makes."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from browser import User, chromium, running_server
from common import best_time, report, run
from PIL import Image
from skimage import data

from dppimg import TextureSynthesizer, inpaint, io

SIZE = 4000, 3000

# The seconds from a click until the frame after the first one that holds the result.
CLICK_TO_PICTURE = """async (button) => {
    const frame = () => new Promise(requestAnimationFrame);
    const command = () => document.getElementById("command").textContent;
    const [start, before] = [performance.now(), command()];
    document.getElementById(button).click();
    while (command() === before) await frame();
    await frame();
    await frame();
    return (performance.now() - start) / 1000;
}"""


# The preview has made the fit. A change that the page is not told of makes the click pay for one.
CHANGE_THE_FIT = "document.querySelector('[name=piece_size]').value = 88"


def photograph(folder):
    """Twelve megapixels, stored on their side as a camera stores them."""
    pixels = np.pad(data.coffee(), ((0, SIZE[1] - 400), (0, SIZE[0] - 600), (0, 0)), "symmetric")
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(np.rot90(pixels)).save(path := Path(folder) / "photo.jpg", exif=exif)
    return path


def ready_to_fill(browser, server, path):
    user = User(browser, server.address)
    user.open(path)
    user.choose("Remove")
    user.set("Size", 6)
    user.drag(SIZE, *[(x, y) for y in (1720, 1750, 1780) for x in (2120, 2180)])
    return user


def compare(label, user, buttons, library_call):
    times = []
    for button in buttons:
        times.append(user.page.evaluate(CLICK_TO_PICTURE, button))
        user.wait()
    floor = np.median([best_time(library_call, 1) for _ in buttons])
    note = f"{np.median(times):.2f} s against {floor:.2f} s; the slowest {max(times):.2f} s"
    report(label, np.median(times) / (1.5 * floor + 0.3), at_most=1, note=note)


def clicks():
    """From the click to the picture, over 1.5 times the library call plus 0.3 s; medians"""
    with tempfile.TemporaryDirectory() as folder, running_server() as server, chromium() as browser:
        user = ready_to_fill(browser, server, path := photograph(folder))
        image, hole = io.read_image(path), io.read_image(user.download("Save mask", Path(folder)))
        label = f"a hole of {hole.sum():,} pixels in 12 megapixels"
        compare(label, user, ["run", *["again"] * 6], lambda: inpaint(image, hole))

        exemplar = data.immunohistochemistry()[:256, :256]
        io.write_image(path := Path(folder) / "exemplar.png", exemplar)
        user.open(path)
        user.choose("Texture")
        user.set("Width", 1024)
        user.set("Height", 1024)
        fitted = TextureSynthesizer(random_state=0).fit(exemplar)
        fit = TextureSynthesizer(random_state=0).fit
        user.page.evaluate(CHANGE_THE_FIT)
        compare("1024 x 1024, with its fit", user, ["run"], lambda: fit(exemplar).synthesize(1024))
        compare("  another seed", user, ["again"] * 5, lambda: fitted.synthesize(1024))


def resident(process):
    """The GB of a process and its children, with shared pages counted once."""
    return sum(p.memory_full_info().pss for p in [process, *process.children(recursive=True)]) / 1e9


def steps():
    """Two hundred fills in 12 megapixels, each on the one before: memory, last fifty over first"""
    with tempfile.TemporaryDirectory() as folder, running_server() as server, chromium() as browser:
        user, sizes = ready_to_fill(browser, server, photograph(folder)), []
        (driver,) = (p for p in psutil.Process().children() if p.pid != server.pid)
        for step in range(200):
            user.page.mouse.click(
                *user.place(SIZE, (300 + 170 * (step % 20), 300 + 240 * (step // 20)))
            )
            user.page.evaluate(CLICK_TO_PICTURE, "run")
            if step % 5 == 4:
                sizes.append([resident(psutil.Process(server.pid)), resident(driver)])
        assert len(user.command.splitlines()) == 200
    for name, each in zip(("the server", "the browser"), np.transpose(sizes), strict=True):
        early, late = each[:10].max(), each[-10:].max()
        report(name, late / early, at_most=1.1, note=f"{late:.2f} GB against {early:.2f}")


def cancelling():
    """Seconds from Cancel until the server is free, at worst of three moments"""
    jobs = {
        "Texture": ("Make four", {"Width": 6000, "Height": 6000}),
        "Remove": ("Fill", {}),
        "Tile": ("Make the tile", {}),
        "Extend": ("Extend", {"New width": 4300, "New height": 3000}),
    }
    with tempfile.TemporaryDirectory() as folder, running_server() as server, chromium() as browser:
        user = ready_to_fill(browser, server, photograph(folder))
        user.set("Size", 100)
        user.drag(SIZE, (1000, 1000), (1500, 1000))
        for tool, (verb, settings) in jobs.items():
            user.choose(tool)
            for label, value in settings.items():
                user.set(label, value)
            delays = []
            for moment in (0.5, 2, 4):
                user.page.get_by_role("button", name=verb).click()
                time.sleep(moment)
                start = time.perf_counter()
                user.page.keyboard.press("Escape")
                user.page.evaluate("fetch('api/pictures/none/view')")  # it queues behind the job
                delays.append(time.perf_counter() - start)
            report(f"{tool}, on 12 megapixels", max(delays), note=str(np.round(delays, 1)))


def screenshot():
    """The README's picture, as web.jpg"""
    size = 512, 512
    with running_server() as server, chromium() as browser:
        user = User(browser, server.address)
        user.open_sample("Stained tissue")
        user.set("Guide with labels", True)
        user.choose("Label 2")
        user.set("Size", 55)
        user.drag(size, (490, 20), (480, 490))
        user.drag(size, (200, 490), (200, 300), (290, 245), (420, 320))
        user.set("Size", 200)
        user.drag(
            size, (80, 80), (430, 80), (430, 430), (80, 430), (80, 80), (256, 256), pane="target"
        )
        user.choose("Label 1")
        user.set("Size", 80)
        user.drag(size, (60, 90), (200, 60), (205, 160), (130, 190), (60, 130), (130, 110))
        user.drag(size, (320, 400))
        ring = 256 + 256j + 155 * np.exp(2j * np.pi * np.linspace(0, 1, 25))
        user.drag(size, *zip(ring.real, ring.imag, strict=True), pane="target")
        user.press("Make four")
        user.page.screenshot(path="web.jpg", quality=90)


if __name__ == "__main__":
    run(clicks, steps, cancelling, screenshot)
