"""Small jobs on a busy machine, and what a second core gains."""

import contextlib
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import best_time, report, run, run_process
from skimage import data
from texture import color_exemplar
from threadpoolctl import threadpool_limits

import dppimg
from dppimg import TextureSynthesizer, continuous, io


def small_jobs():
    """Each takes a few tenths of a second on an idle machine."""
    X, model = np.random.default_rng(0).normal(size=(3000, 20)), continuous.GaussianDPP(80, 0.05)
    patterns, pixels = model.sample(3, random_state=0), dppimg.DPixP.disk((64, 64), 100)
    sampler, image = dppimg.DPPSampler(30, random_state=0), data.coffee()[100:200, 100:200]
    return {
        "patterns of 80 points": lambda: model.sample(40, random_state=0),
        "a parametric fit": lambda: continuous.ParametricDPPEstimator().fit(patterns),
        "pixel processes of 100 points": lambda: pixels.sample(30, random_state=0),
        "DPPSampler, a fit of 600 rows and 20 draws": lambda: sampler.fit(X[:600]).sample(20),
        "summarize, 30 of 3,000 rows": lambda: dppimg.summarize(X, 30, random_state=0),
        "a selection of 50 patches": lambda: dppimg.DPPPatchSubsampler(50, random_state=0).fit(
            image
        ),
    }


@contextlib.contextmanager
def busy_processes(count):
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def busy():
    """Beside six busy processes: time over that with BLAS held to one thread; three turns"""
    for name, job in small_jobs().items():
        job()
        with busy_processes(6):
            usual = held = 0
            for _ in range(3):
                usual += best_time(job, 1)
                with threadpool_limits(1):
                    held += best_time(job, 1)
        report(name, usual / held, at_most=1.5, note=f"{usual / 3:.2f} s")


def quilts():
    """A quilt of 3072 x 3072: the time of one thread over that of two; the median of five turns"""
    for side in (256, 512, 1024):
        fitted = TextureSynthesizer(random_state=0).fit(color_exemplar(side)[:, :side])

        def draw(n_jobs, fitted=fitted):
            fitted.set_params(n_jobs=n_jobs).synthesize(3072, random_state=0)

        turns = [[best_time(partial(draw, n_jobs), 1) for n_jobs in (1, 2)] for _ in range(5)]
        one, two = np.median(turns, axis=0)
        report(f"from {side} x {side}", one / two, at_least=1.4, note=f"{one:.2f} s, {two:.2f} s")


def files():
    """`dppimg inpaint` on forty files of 600 x 400: the time of one job over that of two"""
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        Path("in").mkdir()
        for index in range(40):
            io.write_image(f"in/{index}.png", np.roll(data.coffee(), 15 * index, axis=1))
        io.write_image("mask.png", np.pad(np.ones((100, 100), bool), [(150,), (250,)]))
        line = [
            sys.executable,
            "-m",
            "dppimg",
            "inpaint",
            "in",
            "--mask",
            "mask.png",
            "--seed",
            "0",
        ]
        one, two = (run_process([*line, "-o", jobs, "--jobs", jobs])[0] for jobs in "12")
        assert all(p.read_bytes() == Path("2", p.name).read_bytes() for p in Path("1").iterdir())
    report("the same bytes", one / two, at_least=1.6, note=f"{one:.1f} s, {two:.1f} s")


if __name__ == "__main__":
    run(busy, quilts, files)
