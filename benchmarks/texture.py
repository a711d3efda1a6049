"""Texture synthesis: quality, speed and memory."""

import contextlib
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from common import best_time, float32_rate, in_fresh_process, report, run, run_process
from PIL import Image
from scipy.spatial import cKDTree
from skimage import data
from threadpoolctl import threadpool_limits

from dppimg import TextureSynthesizer, io
from dppimg.patches import PatchSet
from dppimg.texture import nearest_patch_error, patch_distance, sharpness

SEEDS = range(3)


def exemplars(folder):
    found = {path.stem: io.read_image(path) for path in sorted(folder.iterdir())} if folder else {}
    return {**found, "brick": data.brick(), "grass": data.grass(), "gravel": data.gravel()}


def color_exemplar(side=256):
    """Gravel tinted by a photograph, or enlarged to this height at 4:3."""
    image = data.gravel()[..., None] * (0.6 + 0.4 * data.immunohistochemistry() / 255)
    image = image.astype(np.uint8)
    if side <= 512:
        return image[:side, :side]
    return np.asarray(Image.fromarray(image).resize((4 * side // 3, side)))


def largest_piece(exemplar, texture):
    """The share of the texture whose nearest exemplar patches lie at one and the same offset."""
    known, made = (
        PatchSet([np.atleast_3d(image).astype("f4")], 7) for image in (exemplar, texture)
    )
    rng = np.random.default_rng(0)
    rows = rng.choice(len(made), 4000, replace=False)
    axes = np.linalg.svd(known.sample(2000, rng), full_matrices=False)[2][:12].T
    nearest = cKDTree(known[:] @ axes).query(made[rows] @ axes, eps=0.5, workers=-1)[1]
    offsets = np.array(known.locate(nearest)) - made.locate(rows)
    return np.unique(offsets, axis=1, return_counts=True)[1].max() / len(rows)


def draws(image, **parameters):
    for seed in SEEDS:
        synthesizer = TextureSynthesizer(random_state=seed, **parameters).fit(image)
        yield synthesizer, synthesizer.synthesize(512)


def transport(folder):
    """The transport method at 512 x 512, three seeds: patch distance and misplaced mass"""
    variants = {
        "DPP atoms": {},
        "uniform atoms, equal weights": {"kernel": "uniform", "weighting": "equal"},
        "DPP atoms, mixture source": {"source": "mixture"},
    }
    for label, parameters in variants.items():
        results = [
            (patch_distance(image, texture), max(fitted.misplaced_mass_))
            for image in exemplars(folder).values()
            for fitted, texture in draws(image, method="transport", **parameters)
        ]
        report(label, np.mean(results, axis=0)[0])
        if not parameters:
            report("  largest misplaced mass", np.max(results, axis=0)[1], at_most=0.05)


def refined(folder):
    """The refined method at 512 x 512, three seeds; writes contact-sheet.png"""
    print(f"{'':<20}sharpness  distance  nearest  (transport)  largest piece")
    table, sheet, misplaced = [], [], []
    for name, image in exemplars(folder).items():
        fits, textures = zip(*draws(image, method="refined"), strict=True)
        misplaced += [max(fitted.misplaced_mass_) for fitted in fits]
        measures = (sharpness, patch_distance, nearest_patch_error)
        row = [np.mean([measure(image, texture) for texture in textures]) for measure in measures]
        row.append(
            np.mean([nearest_patch_error(image, t) for _, t in draws(image, method="transport")])
        )
        row.append(max(largest_piece(image, texture) for texture in textures))
        print(f"{name:<20}" + "".join(f"{value:>10.3f}" for value in row), flush=True)
        table.append(row)
        sheet.append(np.asarray(Image.fromarray(textures[0]).convert("RGB")))
    sharp, distance, nearest, baseline, piece = np.array(table).T
    report("lowest sharpness", sharp.min(), at_least=0.95)
    report("highest sharpness", sharp.max(), at_most=1.05)
    report("mean patch distance", distance.mean(), at_most=0.06)
    report("largest patch distance", distance.max(), at_most=0.085)
    report("nearest-patch error over transport's", nearest.mean() / baseline.mean(), at_most=0.65)
    report("largest misplaced mass", max(misplaced), at_most=0.05)
    report("largest piece", piece.max(), at_most=0.05)
    io.write_image("contact-sheet.png", np.hstack(sheet))


def crops():
    """Small, unevenly lit crops of photographs, three seeds: patch distance"""
    for name, image in {
        "fur, 100 px": data.chelsea()[150:250, 60:160],
        "wood, 96 px": data.coffee()[300:396, 0:96],
        "tissue, 128 px": data.immunohistochemistry()[40:168, 20:148],
        "lawn, 96 px": data.camera()[400:496, 410:506],
        "gravel, 64 px": data.gravel()[:256:4, :256:4],
    }.items():
        for method in ("quilted", "refined"):
            textures = [texture for _, texture in draws(image, method=method)]
            results = [(patch_distance(image, t), sharpness(image, t)) for t in textures]
            distance, sharp = np.mean(results, axis=0)
            report(f"{name}, {method}", distance, note=f"sharpness {sharp:.2f}")


def fit_time(method, side, repeat=1):
    image = color_exemplar(side)
    TextureSynthesizer(method).fit(image[:24, :24])  # imports
    return best_time(lambda: TextureSynthesizer(method, random_state=0).fit(image), repeat)


def synthesis_times(method):
    fitted = TextureSynthesizer(method, random_state=0).fit(color_exemplar())
    return [best_time(lambda s=s: fitted.synthesize(s), n) for s, n in ((1024, 9), (4096, 2))]


def speed():
    """RGB, from a 256 x 256 exemplar, on every core"""
    floor = 2 * 27 * 100 * 1024**2 * (1 + 1 / 4 + 1 / 16 + 1 / 64) / float32_rate()
    (fast, large), peak = in_fresh_process(synthesis_times, "transport")
    note = f"{fast:.3f} s against {floor:.3f} s"
    report("transport, 1024 x 1024 over its products", fast / floor, at_most=3.5, note=note)
    report("  4096 x 4096 over 1024 x 1024", large / fast, at_most=20)
    report("  peak memory, GB", peak, at_most=1)
    fit = fit_time("transport", 256, 2)
    report("  fit over 1024 x 1024", fit / fast, at_most=15, note=f"{fit:.1f} s")
    (slow, large), peak = in_fresh_process(synthesis_times, "refined")
    report("refined, 1024 x 1024 over transport", slow / fast, at_most=8, note=f"{slow:.2f} s")
    report("  time a pixel, 4096 over 1024", large / slow / 16, at_least=0.75, at_most=1.25)
    report("  peak memory, GB", peak)
    fit = fit_time("refined", 256, 2)
    report("  fit over 1024 x 1024", fit / slow, at_most=5, note=f"{fit:.1f} s")
    large, peak = in_fresh_process(fit_time, "refined", 3000)
    report("  fit of 12 megapixels over 256 x 256", large / fit, note=f"{large:.1f} s")
    report("  its peak memory, GB", peak, at_most=1.2)


def quilted_speed():
    """The quilted method, RGB, from a 256 x 256 exemplar, on every core"""
    (small, large), peak = in_fresh_process(synthesis_times, "quilted")
    refined = synthesis_times("refined")[0]
    report("1024 x 1024 over refined", small / refined, note=f"{small:.2f} s")
    report("time a pixel, 4096 over 1024", large / small / 16, at_most=1.25)
    report("  peak memory, GB", peak, at_most=1)
    fit = fit_time("quilted", 256, 2)
    report("fit over 1024 x 1024", fit / small, note=f"{fit:.1f} s")
    large, peak = in_fresh_process(fit_time, "quilted", 3000)
    report("fit of 12 megapixels over 256 x 256", large / fit, note=f"{large:.1f} s")
    report("  its peak memory, GB", peak, at_most=1)


def threads():
    """One thread over two, the median of nine turns; products show what is possible"""
    image, matrix = color_exemplar(), np.ones((700, 700), np.float32)

    def products(n_jobs):
        with threadpool_limits(1), ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(lambda _: matrix @ matrix, range(60)))

    def synthesize(fitted, n_jobs):
        fitted.set_params(n_jobs=n_jobs).synthesize(1024)

    def fit(method, n_jobs):
        return TextureSynthesizer(method, n_jobs=n_jobs, random_state=0).fit(image)

    jobs = {"matrix products": products}
    for method in ("quilted", "refined"):
        jobs[f"{method}, 1024 x 1024"] = partial(synthesize, fit(method, -1))
        jobs[f"{method}, fit"] = partial(fit, method)
    times = [
        [[best_time(partial(job, n), 1) for n in (1, 2)] for job in jobs.values()] for _ in range(9)
    ]
    for label, (one, two) in zip(jobs, np.median(times, axis=0), strict=True):
        report(label, one / two, at_least=1.6 if label.startswith("refined") else None)


def command():
    """`dppimg synthesize` as a whole process, beside G'MIC; the median of several turns"""
    if not shutil.which("gmic"):
        print("Skipped: G'MIC (Debian's gmic) is not installed.")
        return
    for side, n_turns, most in ((256, 7, 0.55), (1024, 1, 0.12)):
        size = str(4 * side)
        lines = (
            ["gmic", "v", "0", "in.png", "syntexturize_matchpatch", f"{size},{size}", "o", "a.png"],
            [sys.executable, "-m", "dppimg", "synthesize", "in.png", "-o", "b.png", "--size", size],
        )
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            io.write_image("in.png", color_exemplar(side)[:, :side])
            turns = [[run_process(line) for line in lines] for _ in range(n_turns)]
        (theirs, _), (ours, peak) = np.median(turns, axis=0)
        note = f"{ours:.3g} s against {theirs:.3g} s"
        report(f"{side} to {size}: time over G'MIC's", ours / theirs, at_most=most, note=note)
        report("  peak memory, GB", peak, at_most=1)


def worker_times(method):
    """The processor seconds of this process's synthesis, and of the same on Dask's workers."""
    from distributed import Client

    fitted = TextureSynthesizer(method, n_jobs=1, random_state=0).fit(color_exemplar())
    direct = best_time(lambda: fitted.synthesize(4096), 2, clock=time.process_time)
    with Client(dashboard_address=None) as client:
        fitted.to_dask(2048).sum().compute()  # imports
        spent = best_time(
            lambda: fitted.to_dask(4096, 1024).sum().compute(),
            2,
            clock=lambda: sum(client.run(time.process_time).values()),
        )
    return direct, spent


def workers():
    """4096 x 4096 in chunks of 1024, on Dask's default distributed workers"""
    for method, most in (("quilted", None), ("refined", 1.4)):
        direct, spent = worker_times(method)
        report(f"{method}: processor time over direct synthesis", spent / direct, at_most=most)


if __name__ == "__main__":
    run(
        transport,
        refined,
        crops,
        speed,
        quilted_speed,
        threads,
        command,
        workers,
        folder_help="more exemplars, beside brick, grass and gravel",
    )
