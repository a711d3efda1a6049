"""Pixel processes: the speed of a draw, and the quality of estimates."""

import numpy as np
from common import best_time, report, run

from dppimg import DPixP, DPixPEstimator
from dppimg.pixel.spectra import frequency_grid
from dppimg.pixel.symmetry import align


def algorithm_4(spectrum, rng):
    """The thesis's sampler as it is written: every step updates the density of every pixel."""
    frequencies = np.argwhere(rng.random(spectrum.shape) < spectrum)
    pixels = np.indices(spectrum.shape).reshape(2, -1).T / spectrum.shape
    waves = np.exp(2j * np.pi * pixels @ frequencies.T) / np.sqrt(spectrum.size)
    n = len(frequencies)
    density, basis, points = (
        np.full(spectrum.size, n / spectrum.size),
        np.zeros((n, n), complex),
        [],
    )
    for k in range(n):
        points.append(rng.choice(spectrum.size, p=density / density.sum()))
        residual = waves[points[-1]] - (basis[:k].conj() @ waves[points[-1]]) @ basis[:k]
        basis[k] = residual / np.linalg.norm(residual)
        density = (density - np.abs(waves @ basis[k].conj()) ** 2).clip(0)
    return points


def speed():
    """1,000 points. Algorithm 4 is timed on 128 x 128 and scaled by the 16 times more pixels"""
    small = DPixP.disk((128, 128), 1000).spectrum
    direct = 16 * best_time(lambda: algorithm_4(small, np.random.default_rng(0)), 1)
    ours = best_time(DPixP.disk((512, 512), 1000).sample)
    note = f"{direct:.0f} s against {ours:.2f} s"
    report("Algorithm 4 over ours, 512 x 512", direct / ours, at_least=50, note=note)
    report(
        "2048 x 2048 over 512 x 512",
        best_time(DPixP.disk((2048, 2048), 1000).sample) / ours,
        at_most=2,
    )
    uneven = best_time(DPixP.gaussian((512, 512), 1000).sample)
    report(
        "the same ratio for complex features", direct / uneven, at_least=50, note=f"{uneven:.2f} s"
    )


def overlap(estimate, truth):
    common = (align(estimate, truth) * truth).sum()
    return common / (estimate.sum() + truth.sum() - common)


def estimation():
    """About 150 points on 64 x 64: median overlap with the true support over five seeds"""
    y, x = frequency_grid((64, 64))
    radius, corner = np.hypot(y, x), np.minimum(y, x)
    for name, support, n_samples, target in [
        ("disk", radius <= 7, 1, 0.8),
        ("disk", radius <= 7, 10, 0.95),
        ("ring", (radius >= 6) & (radius < 9.2), 100, 0.8),
        ("thin ring", (radius >= 10.9) & (radius < 12.9), 100, 0.8),
        ("L shape", (corner >= 0) & (corner < 6) & (np.maximum(y, x) < 16), 100, 0.8),
    ]:
        results = []
        for seed in range(5):
            masks = DPixP(support).sample(n_samples, random_state=seed)
            estimators = [
                DPixPEstimator(m, projection=True, random_state=seed)
                for m in ("likelihood", "combination")
            ]
            results.append(
                [overlap(estimator.fit(masks).spectrum_, support * 1.0) for estimator in estimators]
            )
        ours, thesis = np.median(results, axis=0)
        report(
            f"{name}, {n_samples} samples", ours, at_least=target, note=f"combination {thesis:.2f}"
        )


def held_out():
    """A Gaussian spectrum on 64 x 64, 150 points: log-likelihood of 30 masks after fitting 10"""
    process = DPixP.gaussian((64, 64), 150, peak=0.9, aspect=2)
    masks = process.sample(40, random_state=0)
    report("true spectrum", np.mean([process.log_prob(mask) for mask in masks[10:]]))
    for method in ("likelihood", "combination", "average"):
        report(method, DPixPEstimator(method, random_state=0).fit(masks[:10]).score(masks[10:]))


if __name__ == "__main__":
    run(speed, estimation, held_out)
