"""Whether textures keep their shapes: the default method beside the refined one and G'MIC."""

import itertools
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import patterns
from common import report, run
from joblib import Parallel, delayed
from skimage import data

from dppimg import TextureSynthesizer, io
from dppimg.quilting.layout import choice, repulsion
from dppimg.texture import largest_copy, near_repeats, patch_distance, shape_error

SEEDS = range(3)
TARGETS = {shape_error: 0.48, largest_copy: 0.25, patch_distance: 0.1}
#: Of 3, 5 and 8, the one with the fewest near repeats that meets the other targets.
PAIRWISE_POWER = 5
#: The units, and their angle in degrees.
PAVINGS = {
    "planks of 16 x 90 in halves": (patterns.running(16, 90, 2), 0),
    "planks of 20 x 100 in quarters": (patterns.running(20, 100, 4), 0),
    "planks of 15 x 90 in thirds, at 30 degrees": (patterns.running(15, 90, 3), 30),
    "planks of 16 x 96 in a stack, at 7 degrees": (patterns.running(16, 96, 1), 7),
    "planks of 17 x 85 that step back and forth": (patterns.planks(17, 85, [0, 1 / 3]), 0),
    "a basket of 16 x 64": (patterns.basket(16, 64), 0),
    "a basket of 12 x 48, at 45 degrees": (patterns.basket(12, 48), 45),
    "a herringbone of 16 x 64": (patterns.herringbone(16, 64), 0),
    "a herringbone of 14 x 84, at 45 degrees": (patterns.herringbone(14, 84), 45),
}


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


def exemplars(folder):
    if folder:
        return [io.read_image(path) for path in sorted(folder.iterdir())]
    return [data.brick(), data.grass(), data.gravel()]


def side_of(image):
    return (image.shape[0] * image.shape[1]) ** 0.5


def measured(folder, make, measures):
    """The (exemplars, measures) means over the seeds."""

    def means(image):
        textures = [make(image, round(1.6 * side_of(image)), seed) for seed in SEEDS]
        return [np.mean([measure(image, t) for t in textures]) for measure in measures]

    return np.array(Parallel(-1)(map(delayed(means), exemplars(folder))))


def photographs(folder):
    """Textures of 1.6 times the exemplar's side, three seeds"""
    for name, make in makers().items():
        means = measured(folder, make, TARGETS).mean(axis=0)
        for (measure, most), mean in zip(TARGETS.items(), means, strict=True):
            report(f"{name}: {measure.__name__}", mean, at_most=most if make is ours else None)


def pairwise(candidates, neighbours, side, power):
    """In the DPP's place: the same similarities, each neighbour's taken on its own."""
    alone = [
        repulsion.repulsion_factors(candidates, dict([n]), side, power) for n in neighbours.items()
    ]
    return np.prod(alone, axis=0, dtype=float).clip(max=1e7)


def no_penalty(*arguments):
    return np.ones(1)


def repeats_of(image, seed, factors, power):
    """The near repeats in 2.5 times the exemplar's side, and the other measures in 1.6 times."""
    with mock.patch.object(choice, "repulsion_factors", factors):
        fitted = TextureSynthesizer(repulsion=power, n_jobs=1, random_state=seed).fit(image)
        texture = fitted.synthesize(round(1.6 * side_of(image)))
        places = fitted.coordinates(round(2.5 * side_of(image)))
    return [near_repeats(places, side_of(image) / 2), *(each(image, texture) for each in TARGETS)]


def repeats(folder):
    """What keeps a detail from repeating side by side, three seeds"""
    for name, (factors, power) in {
        "DPP": (repulsion.repulsion_factors, "auto"),
        "pairwise": (pairwise, PAIRWISE_POWER),
        "none": (no_penalty, 1),
    }.items():
        jobs = itertools.product(exemplars(folder), SEEDS)
        table = Parallel(-1)(delayed(repeats_of)(*job, factors, power) for job in jobs)
        targets = {near_repeats: 0.4, **TARGETS}
        for (measure, most), mean in zip(targets.items(), np.mean(table, axis=0), strict=True):
            report(f"{name}: {measure.__name__}", mean, at_most=most if name == "DPP" else None)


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


def whole_in_paving(units, angle, seed):
    image = patterns.paving(units, seed, angle=angle)
    fitted = TextureSynthesizer(n_jobs=1, random_state=seed).fit(image)
    tiles = np.tile(fitted.synthesize((500, 650), tileable=True), (2, 2, 1))
    return [patterns.whole_units(each, image) for each in (fitted.synthesize(900), tiles)]


def pavings():
    """The share of whole units in 900 x 900, and in four tiles of 500 x 650, three seeds"""
    for name, paving in PAVINGS.items():
        shares = np.mean(Parallel(-1)(delayed(whole_in_paving)(*paving, s) for s in SEEDS), axis=0)
        report(name, shares[0], at_least=0.97)
        report("    in tiles", shares[1], at_least=0.95)


if __name__ == "__main__":
    run(
        photographs,
        repeats,
        atoms,
        drawn,
        pavings,
        folder_help="exemplars, in place of brick, grass and gravel",
    )
