"""The block method, beside the cubic ones and beside theory."""

import numpy as np
from common import best_time, in_fresh_process, report, run
from scipy.spatial import KDTree
from scipy.special import erf

from dppimg import DPixP
from dppimg._core.blocks import DEFAULT_TOLERANCE, BlockSampler, _given_points
from dppimg.continuous import Box, GaussianDPP
from dppimg.continuous.models.blocks import GaussianBlocks, block_side
from dppimg.pixel import ShotNoise


def draw_time(count, method, dim=2, repeat=1):
    model = GaussianDPP(count, 0.5 * count ** (-1 / dim), dim)
    return best_time(lambda: model.sample(method=method, random_state=0), repeat)


def shot_noise_time():
    noise = ShotNoise(DPixP.gaussian((2048, 2048), 50_000, peak=0.8), np.ones((9, 9)))
    return best_time(lambda: noise.sample(method="blocks", random_state=0), 1)


def speed():
    """Gaussian points with alpha half the spacing; each first draw in a process of its own"""
    ours, theirs = (in_fresh_process(draw_time, 4000, m)[0] for m in ("blocks", "fourier"))
    note = f"{theirs:.1f} s against {ours:.2f} s"
    report("4,000 points: Fourier over blocks", theirs / ours, at_least=20, note=note)
    (small, _), (large, peak) = (in_fresh_process(draw_time, n, "blocks") for n in (10**4, 10**5))
    report("100,000 points over 10,000", large / small, at_most=12, note=f"{large:.1f} s")
    report("  peak memory, GB", peak, at_most=0.4)
    seconds, peak = in_fresh_process(shot_noise_time)
    report(
        "50,000 spots on 2048 x 2048, over 100,000 points", seconds / large, note=f"{peak:.2f} GB"
    )


def crossings():
    """What method="auto" rests on: the time of blocks over that of the Fourier method"""
    for dim, counts in {1: (100, 200, 400), 2: (300, 600, 1200)}.items():
        for count in counts:
            ours, theirs = (draw_time(count, method, dim, 3) for method in ("blocks", "fourier"))
            report(f"d = {dim}, {count} points", ours / theirs)


def moments():
    """360,000 points of spacing 1 and alpha 0.5: observed over theory, with standard errors"""
    side, model = 600, GaussianDPP(1, 0.5)
    points = model.sample(window=Box([0, 0], [side, side]), method="blocks", random_state=0)
    report("intensity", len(points) / side**2, note=f"{0.78 / side:.4f}")
    s = model.alpha / 2**0.5
    for box in (2, 5, 10, 20):
        counts = np.histogramdd(points, [np.arange(0, side + 1, box)] * 2)[0]
        theory = (
            box**2 - (box * s * np.pi**0.5 * erf(box / s) + s**2 * np.expm1(-((box / s) ** 2))) ** 2
        )
        report(
            f"count variance, boxes of {box}",
            counts.var() / theory,
            note=f"{(2 / counts.size) ** 0.5:.3f}",
        )
    block = model.alpha * block_side(model.peak, 2, DEFAULT_TOLERANCE)[0]
    ends = points[KDTree(points).query_pairs(1.0, output_type="ndarray")]
    distances = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    crosses = (ends[:, 0] // block != ends[:, 1] // block).any(axis=1)
    for low, high in [(0, 0.25), (0.25, 0.5), (0.5, 1)]:
        r, weights = Box(low, high).quadrature(0.01)
        rings = weights * np.pi * r[:, 0] * model.pair_correlation(r[:, 0])

        def expected(n_edges, r=r[:, 0], rings=rings):
            return rings @ (side**2 - 4 * side * n_edges * r / np.pi + (n_edges * r) ** 2 / np.pi)

        inside = expected(side // block + 1)
        for name, chosen, theory in [
            ("across edges", crosses, expected(1) - inside),
            ("inside", ~crosses, inside),
        ]:
            count = np.count_nonzero(chosen & (distances > low) & (distances <= high))
            report(
                f"pairs from {low} to {high}, {name}", count / theory, note=f"{theory**-0.5:.3f}"
            )


def conditional_kernel(sampler, cells, points, reach, nodes):
    """The kernel of block (3, 3) on `nodes`, given the points of a halo that wide."""

    def functions(shares):
        x, y = (axis(column) for axis, column in zip(sampler.grid._axes, shares.T, strict=True))
        return (x[:, :, None] * y[:, None]).reshape(len(shares), -1) @ sampler._basis((3, 3))

    halo = sampler.grid.earlier((3, 3), reach)
    shares = [points[(cells == index).all(axis=1)] for index in halo]
    values = [functions(each) if len(each) else None for each in shares]
    kernel = _given_points(sampler._geometry((3, 3), halo), values)
    return functions(nodes) @ kernel @ functions(nodes).T


def tolerance():
    """A block's mean error in trace norm, over its mean count and the tolerance, in 20 draws"""
    for share, limit in [(0.5, 5e-4), (0.886, 5e-4), (0.97, 5e-4), (0.886, 1e-2), (0.886, 1e-5)]:
        model = GaussianDPP(share**2 / np.pi, 1)
        side = block_side(model.peak, 2, limit)[0]
        ours, finer = (
            BlockSampler(GaussianBlocks(model.peak, side, np.full(2, 6.9 * side), False, t), t)
            for t in (limit, limit / 30)
        )
        nodes, weights = Box([0, 0], [1, 1]).quadrature(0.04)
        unit = side**2 * np.sqrt(np.outer(weights, weights)) / ours.grid.mean_count((3, 3))
        errors = []
        for points in model.sample(
            20, window=Box([0, 0], [7 * side, 4 * side][::-1]), random_state=0
        ):
            cells, shares = np.divmod(points / side, 1)
            used, wide, true = (
                unit * conditional_kernel(sampler, cells, shares, reach, nodes)
                for sampler, reach in [(ours, 1), (ours, 3), (finer, 3)]
            )
            errors.append([np.abs(np.linalg.eigvalsh(used - k)).sum() for k in (wide, true)])
        halo, whole = np.mean(errors, axis=0) / limit
        label = f"alpha {share} of its limit, tolerance {limit:g}"
        report(label, whole, at_most=1, note=f"the halo's part: {halo:.2g}")


if __name__ == "__main__":
    run(speed, crossings, moments, tolerance)
