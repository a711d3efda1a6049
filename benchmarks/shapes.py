"""Whether textures keep their shapes: the default method beside the refined one and G'MIC."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import patterns
from common import report, run
from skimage import data

from dppimg import TextureSynthesizer, io
from dppimg.texture import largest_copy, patch_distance, shape_error

SEEDS = range(3)


def ours(image, side, seed, **parameters):
    return TextureSynthesizer(random_state=seed, **parameters).fit(image).synthesize(side)


def gmic(image, side, seed):
    with tempfile.TemporaryDirectory() as folder:
        io.write_image(Path(folder, "in.png"), image)
        steps = f"srand {seed} in.png syntexturize_matchpatch {side},{side} cut 0,255 o out.png"
        subprocess.run(
            ["gmic", "v", "0", *steps.split()], cwd=folder, check=True, capture_output=True
        )
        return io.read_image(Path(folder, "out.png"))


def makers():
    """The first is held to the targets. G'MIC is Debian's gmic, and is skipped if it is missing."""
    found = {"default": ours, "refined": partial(ours, method="refined")}
    return {**found, "G'MIC": gmic} if shutil.which("gmic") else found


def measured(folder, make, measures):
    """The (exemplars, measures) means over the seeds."""
    images = [data.brick(), data.grass(), data.gravel()]
    if folder:
        images = [io.read_image(path) for path in sorted(folder.iterdir())]
    table = []
    for image in images:
        side = round(1.6 * (image.shape[0] * image.shape[1]) ** 0.5)
        textures = [make(image, side, seed) for seed in SEEDS]
        table.append([np.mean([measure(image, t) for t in textures]) for measure in measures])
    return np.array(table)


def photographs(folder):
    """Textures of 1.6 times the exemplar's side, three seeds"""
    targets = {shape_error: 0.48, largest_copy: 0.25, patch_distance: 0.1}
    for name, make in makers().items():
        means = measured(folder, make, targets).mean(axis=0)
        for (measure, most), mean in zip(targets.items(), means, strict=True):
            report(f"{name}: {measure.__name__}", mean, at_most=most if make is ours else None)


def atoms(folder):
    """What the quilted method's atoms gain: the same textures' mean patch distance"""
    for name, parameters in {
        "DPP atoms, Wasserstein weights": {},
        "uniform atoms, Wasserstein weights": {"kernel": "uniform"},
        "uniform atoms, equal weights": {"kernel": "uniform", "weighting": "equal"},
        "one atom, so no proportions": {"n_patches": 1},
    }.items():
        report(name, measured(folder, partial(ours, **parameters), [patch_distance]).mean())


def drawn():
    """The share of whole shapes in 900 x 900, three seeds"""
    for name, make in makers().items():
        for radius, least in ((8, 0.98), (16, 0.95), (28, 0.88)):
            textures = [make(patterns.discs(radius, seed), 900, seed) for seed in SEEDS]
            share = np.mean([patterns.whole_discs(texture, radius) for texture in textures])
            report(
                f"{name}: discs of radius {radius}", share, at_least=least if make is ours else None
            )
        share = np.mean([patterns.whole_bricks(make(patterns.bricks(s), 900, s)) for s in SEEDS])
        report(f"{name}: bricks", share, at_least=0.98 if make is ours else None)
    fits = [TextureSynthesizer(random_state=seed).fit(patterns.bricks(seed)) for seed in SEEDS]
    tiles = [np.tile(fitted.synthesize((500, 650), tileable=True), (2, 2, 1)) for fitted in fits]
    share = np.mean([patterns.whole_bricks(each) for each in tiles])
    report("default: bricks in four tiles of 500 x 650", share, at_least=0.95)


if __name__ == "__main__":
    run(photographs, atoms, drawn, folder_help="exemplars, in place of brick, grass and gravel")
