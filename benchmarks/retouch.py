"""Retouching: fills beside PyPatchMatch's (pip install pypatchmatch), large images, and tiles."""

import itertools
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import patterns
from common import best_time, in_fresh_process, report, run, run_process
from holes import (
    crossing_holes,
    grain,
    grain_error,
    photograph,
    random_holes,
    tone_error,
    twelve_holes,
)
from PIL import Image
from scipy.ndimage import binary_dilation, find_objects
from skimage import data, draw

from dppimg import io
from dppimg._core.progress import Watch, watching
from dppimg.retouch import extend, inpaint, make_tileable

#: The constants were tuned on the twelve holes, and on random ones of seeds 1 to 4.
UNSEEN_SEED = 2026


def peer_fill(image, hole):
    from patchmatch import patch_match

    rgb = np.where(hole[..., None], np.uint8(0), io.to_rgb(image))
    filled = patch_match.inpaint(rgb, hole.astype(np.uint8), patch_size=3)
    return filled if image.ndim == 3 else filled[..., 0]


def own_fill(image, hole):
    return inpaint(image, hole, n_jobs=1, random_state=0)


def thumbnail(image, side):
    picture, frame = Image.fromarray(io.to_rgb(image)), Image.new("RGB", (side + 2, side + 2))
    zoom = side / max(picture.size)
    frame.paste(picture.resize([round(zoom * n) for n in picture.size], Image.Resampling.LANCZOS))
    return np.asarray(frame)


def write_sheet(path, cells, n_columns):
    cells = cells + [0 * cells[0]] * (-len(cells) % n_columns)
    rows = [np.hstack(cells[i : i + n_columns]) for i in range(0, len(cells), n_columns)]
    io.write_image(path, np.vstack(rows))


def compare(cases, tone_target, name):
    try:
        import patchmatch  # noqa: F401
    except ImportError:
        print("Skipped: PyPatchMatch is not installed.")
        return
    figures, cells = [], []
    for image, hole in cases:
        (box,) = find_objects(hole.astype(np.int8))
        box = tuple(slice(max(s.start - 30, 0), s.stop + 30) for s in box)
        outline = (binary_dilation(hole) & ~hole)[..., None]
        pictures = [np.where(outline, np.uint8([255, 0, 0]), io.to_rgb(image))]
        for fill in (peer_fill, own_fill):
            start = time.perf_counter()
            pictures.append(fill(image, hole))
            seconds, parts = time.perf_counter() - start, (image[box], pictures[-1][box], hole[box])
            figures.append((np.log(tone_error(*parts)), abs(grain_error(*parts)), seconds))
        cells.append(np.hstack([thumbnail(picture[box], 160) for picture in pictures]))
    peer, own = np.reshape(figures, (-1, 2, 3)).mean(axis=0)
    peer[0], own[0] = np.exp([peer[0], own[0]])
    targets = {"tone error": tone_target, "grain error": 1, "time": 0.4}
    for (label, target), theirs, ours in zip(targets.items(), peer, own, strict=True):
        note = f"{ours:.3g} against {theirs:.3g}"
        report(f"{label} over PyPatchMatch's", ours / theirs, at_most=target, note=note)
    for page, start in enumerate(range(0, len(cells), 28), 1):
        write_sheet(f"contact-sheet-{name}-{page}.png", cells[start : start + 28], 4)


def twelve():
    """Twelve chosen holes, one thread; the sheet shows the truth, the peer's fill and ours"""
    compare(twelve_holes(), 0.85, "twelve")


def hundred():
    """100 random holes in ten photographs, one thread; contact sheets as above"""
    compare(random_holes(UNSEEN_SEED), 0.95, "hundred")


def crossing(folder):
    """Holes that cross a horizon, an edge or a row; the folder adds those in the Kodak suite"""
    compare(crossing_holes(folder), 0.95, "crossing")


def large_photograph():
    """Twelve megapixels with detail everywhere: the tissue, mirrored."""
    return np.pad(data.immunohistochemistry(), [(0, 2488), (0, 3488), (0, 0)], "symmetric")


def fill_time(kind, size, place=np.s_[:, :], repeat=3):
    """The seconds that a fill takes, and its number of pixels."""
    image, hole = large_photograph(), np.zeros((3000, 4000), bool)
    if kind == "disc":
        hole[draw.disk((1500, 2000), size)] = True
    elif kind == "square":
        hole[1450 : 1450 + size, 1950 : 1950 + size] = True
    else:
        rows, columns = draw.line(100, 100, 2900, 3900)
        hole[rows[:, None] + np.arange(size), columns[:, None]] = True
    image, hole = image[place].copy(), hole[place].copy()
    return best_time(lambda: inpaint(image, hole, random_state=0), repeat), hole.sum()


def large():
    """Holes in twelve megapixels, on every core; memory is the whole process's peak"""
    (whole, _), peak = in_fresh_process(fill_time, "square", 100)
    (crop, _), _ = in_fresh_process(fill_time, "square", 100, np.s_[1200:1800, 1700:2300])
    report("100 x 100, over a 600 x 600 crop", whole / crop, at_most=2, note=f"{whole:.2f} s")
    report("  peak memory, GB", peak, at_most=0.5)
    small = np.divide(*in_fresh_process(fill_time, "disc", 50)[0])
    for label, arguments, target in (
        ("radius 300", ("disc", 300), 1.5),
        ("a diagonal scratch, 6 pixels high", ("scratch", 6), None),
    ):
        (seconds, n_pixels), peak = in_fresh_process(fill_time, *arguments)
        ratio, note = seconds / n_pixels / small, f"{seconds:.1f} s"
        report(f"{label}: time a pixel over radius 50", ratio, at_most=target, note=note)
        report("  peak memory, GB", peak, at_most=target)


def extension_time(size):
    """The seconds to extend a scene by a tenth on each side, and the longest that its bar stood."""
    image = np.array(Image.fromarray(photograph("china")).resize(size, Image.Resampling.LANCZOS))
    moments = [time.perf_counter()]

    class Clock(Watch):
        def __setattr__(self, name, value):
            if name == "share" and value != getattr(self, name):
                moments.append(time.perf_counter())
            super().__setattr__(name, value)

    with watching(Clock()):
        extend(image, [(n // 10,) * 2 for n in image.shape[:2]], random_state=0)
    moments.append(time.perf_counter())
    return moments[-1] - moments[0], np.diff(moments).max()


def camera():
    """Extending by a tenth on each side, on every core"""
    (small, _), _ = in_fresh_process(extension_time, (1000, 750))
    (seconds, stall), peak = in_fresh_process(extension_time, (4000, 3000))
    report("4000 x 3000, over 1000 x 750", seconds / small, at_most=3, note=f"{seconds:.1f} s")
    report("  peak memory, GB", peak, at_most=1.5)
    report("  the longest that the progress stands still, s", stall, at_most=1)


def full_size(folder):
    """Fine detail over the truth's in the folder's first picture, of at least 1800 x 1200"""
    if not folder or min((image := io.read_image(min(folder.iterdir()))).shape[:2]) < 1200:
        print("Skipped: give a folder of large photographs.")
        return
    ratios = []
    for seed, center in enumerate(itertools.product((0.3, 0.7), (0.2, 0.5, 0.8))):
        hole = np.zeros(image.shape[:2], bool)
        hole[draw.disk(np.multiply(center, hole.shape), 300, shape=hole.shape)] = True
        ratios.append(grain_error(image, inpaint(image, hole, random_state=seed), hole))
    note = f"from {np.exp(min(ratios)):.2f} to {np.exp(max(ratios)):.2f}"
    report(
        "six discs of radius 300", np.exp(np.mean(ratios)), at_least=0.85, at_most=1.15, note=note
    )
    widths = [(n // 7,) * 2 for n in image.shape[:2]]
    kept = tuple(slice(n, -n) for n, _ in widths)
    hole = np.ones(image.shape[:2], bool)
    hole[kept] = False
    ratio = np.exp(grain_error(image, extend(image[kept], widths, random_state=0), hole))
    report("its middle, extended to the whole", ratio, at_least=0.85, at_most=1.15)


def tiles(folder):
    """make_tileable, the worst of three seeds; the sheet shows each 2 x 2, without and with crop"""
    images = {path.stem: io.read_image(path) for path in sorted(folder.iterdir())} if folder else {}
    cells = []
    for name, image in {**images, "grass": data.grass(), "gravel": data.gravel()}.items():
        made = [make_tileable(image, random_state=seed) for seed in range(3)]
        middle = np.zeros(image.shape[:2], bool)
        middle[tuple(slice(n // 8, -(n // 8)) for n in middle.shape)] = True
        assert all((tile[middle] == image[middle]).all() for tile in made)
        steps = [
            np.abs(lines[0] - lines[-1]).mean() / np.abs(np.diff(lines, axis=0)).mean()
            for tile in made
            for lines in (tile.astype(float), tile.astype(float).swapaxes(0, 1))
        ]
        grains = [grain(tile, ~middle) / grain(tile, middle) for tile in made]
        report(f"{name}: step across the wrap over those inside", max(steps), at_most=1.2)
        worst = max(grains, key=lambda ratio: abs(ratio - 1))
        report("  grain of the band over the middle's", worst, at_least=0.85, at_most=1.15)
        for tile in (made[0], make_tileable(image, crop=True, random_state=0)):
            cells.append(thumbnail(np.tile(np.atleast_3d(tile), (2, 2, 1)), 480))
    write_sheet("contact-sheet-tiles.png", cells, 4)


def deep():
    """Deep holes and extensions, three seeds"""
    grass, hole = data.grass()[100:420, 100:420], np.pad(np.ones((250, 250), bool), 35)
    with warnings.catch_warnings(action="ignore"):
        middles = [inpaint(grass, hole, random_state=seed)[110:210, 110:210] for seed in range(3)]
    ratio = np.mean([each.std() for each in middles]) / grass[~hole].std()
    report("grass but for a rim: deviation over the rim's", ratio, at_least=0.9, at_most=1.1)
    walls = [extend(patterns.bricks(seed), 128, random_state=seed) for seed in range(3)]
    share = np.mean([patterns.whole_bricks(wall) for wall in walls])
    report("a wall extended by 40% on every side: whole bricks", share, at_least=0.95)
    for name, image in (("gravel", data.gravel()), ("the coffee cup", data.coffee())):
        widths = [((0, 0), (0, n)) for n in (40, 400)]
        few, many = (
            best_time(lambda w=w, i=image: extend(i, w, random_state=0), 2) for w in widths
        )
        report(f"{name}: ten times the added pixels, in time", many / few, at_most=10)


LOOP = """
import pathlib, sys
from dppimg import inpaint, io
for path in sorted(pathlib.Path(sys.argv[1], "in").iterdir()):
    image, metadata = io.read_image_and_metadata(path)
    filled = inpaint(image, pathlib.Path(sys.argv[1], "mask.png"), random_state=0)
    io.write_image(pathlib.Path(sys.argv[1], "out", path.name), filled, metadata=metadata)
"""


def batch():
    """`dppimg inpaint` on fifty files of 128 x 128, as a whole process; the median of three"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("in", "out"):
            (folder / part).mkdir()
        for index in range(50):
            io.write_image(
                folder / f"in/{index}.png", data.astronaut()[7 * index :, 100:][:128, :128]
            )
        io.write_image(folder / "mask.png", np.pad(np.ones((24, 24), bool), 52))
        command = [sys.executable, "-m", "dppimg", "inpaint", "--mask", folder / "mask.png"]
        lines = (
            [*command, folder / "in", "-o", folder / "out"],
            [sys.executable, "-c", LOOP, folder],
            [*command, folder / "in/0.png", "-o", folder / "one.png"],
        )
        ours, loop, one = np.median([list(map(run_process, lines)) for _ in range(3)], axis=0)
    report("time over one Python loop's", ours[0] / loop[0], at_most=1.2, note=f"{ours[0]:.1f} s")
    report("peak memory over one file's", ours[1] / one[1], at_most=2, note=f"{ours[1]:.2f} GB")


if __name__ == "__main__":
    sections = twelve, hundred, crossing, large, camera, full_size, tiles, deep, batch
    run(*sections, folder_help="pictures for the crossing, full_size and tiles sections")
