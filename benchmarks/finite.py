"""Finite DPPs beside DPPy 0.3.3."""

import warnings

import numpy as np
from common import best_time, in_fresh_process, report, run
from dppy.finite_dpps import FiniteDPP
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit, logit
from skimage import data
from sklearn.feature_extraction.image import extract_patches_2d

from dppimg import DPPSampler
from dppimg._core.bernoulli import tilt

BACKENDS = ["spectral", "sequential", "thinning"]

warnings.filterwarnings("ignore", "No item makes a subset likelier")


def orthonormal(n_rows, n_columns):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n_rows, n_columns)))[0]


def family(name, n_items, size):
    """K for one of the four models of the thesis's section 2.5.1."""
    if name == "projection":
        vectors = orthonormal(n_items, size)
        return vectors @ vectors.T
    if name == "random":
        uniform = np.random.default_rng(1).random(n_items)
        vectors = orthonormal(n_items, n_items)
        return (vectors * expit(tilt(logit(uniform), size))) @ vectors.T
    if name == "ginibre":
        x = np.arange(n_items)
        L = np.exp(-np.minimum(0.5 * np.subtract.outer(x, x) ** 2, 60)) / np.pi
    else:
        patches = extract_patches_2d(
            data.astronaut() / 255, (7, 7), max_patches=n_items, random_state=0
        )
        distances = pdist(patches.reshape(n_items, -1))
        L = np.exp(-(squareform(distances / np.median(distances)) ** 2))
    logs = np.log(np.linalg.eigvalsh(L).clip(1e-300))
    L *= np.exp(tilt(logs, size)[-1] - logs[-1])
    return np.linalg.solve(L + np.eye(n_items), L)


def first_draw(K, backend, repeat=2):
    sampler = DPPSampler(kernel="correlation", backend=backend, random_state=0)
    return best_time(lambda: sampler.fit(K), repeat), sampler


def ten_draws(K, backend):
    sampler = DPPSampler(kernel="correlation", backend=backend, random_state=0)
    return best_time(lambda: sampler.fit(K).sample(9), 2)


def dppy_first_draw(K):
    return best_time(lambda: FiniteDPP("correlation", K=K).sample_exact(), 1)


def projection():
    """Repeated projection draws: DPPy's time over ours"""
    for n_items, size, target, number in [
        (1000, 20, 5, 200),
        (5000, 200, 40, 3),
        (100_000, 100, 200, 1),
    ]:
        vectors = orthonormal(n_items, size)
        sampler = DPPSampler(kernel="projection", random_state=0).fit(vectors)
        peer = FiniteDPP("correlation", projection=True, K_eig_dec=(np.ones(size), vectors))
        theirs = best_time(peer.sample_exact, 3, number)
        ours = best_time(sampler.sample, 3, max(number, 30))
        note = f"{theirs * 1e3:.1f} ms against {ours * 1e3:.2f} ms"
        report(f"N = {n_items:,}, n = {size}", theirs / ours, at_least=target, note=note)


def families():
    """Dense K, N = 5,000, 20 points: DPPy's fit and first draw over ours; first and next draws"""
    for name in ["random", "ginibre", "patches", "projection"]:
        K = family(name, 5000, 20)
        theirs = dppy_first_draw(K)
        ours, sampler = first_draw(K, "auto")
        note = f"{theirs:.1f} s against {ours:.2f} s with {sampler.backend_}"
        report(name, theirs / ours, at_least=6, note=note)
        for backend in [*BACKENDS, "greedy"]:
            first, sampler = first_draw(K, backend, 1)
            report(f"  {backend}, s", first, note=f"then {best_time(sampler.sample, 1, 3):.2g} s")


def crossings():
    """What backend="auto" rests on: milliseconds for a fit and ten draws from a random K"""
    print(f"{'N':>6}{'size':>6}" + "".join(f"{name:>12}" for name in BACKENDS) + "  auto")
    for n_items in [100, 250, 500, 2000]:
        for share in [0.01, 0.04, 0.08, 0.2]:
            K = family("random", n_items, share * n_items)
            auto = first_draw(K, "auto", 1)[1].backend_
            times = "".join(f"{ten_draws(K, name) * 1e3:>12.1f}" for name in BACKENDS)
            print(f"{n_items:>6}{share * n_items:>6.0f}{times}  {auto}")
    print("and from rows of 20 features, with a fixed size")
    for n_items in [500, 1000, 1500, 2500]:
        X = np.random.default_rng(0).normal(size=(n_items, 20))
        for size in [n_items // 100, n_items // 25, n_items // 16]:
            times = (fixed_draws(X, size, name) * 1e3 for name in ("spectral", "thinning"))
            row = "{:>12.1f}{:>24.1f}".format(*times)
            print(f"{n_items:>6}{size:>6}{row}  {DPPSampler(size).fit(X).backend_}")


def fixed_draws(X, size, backend):
    return best_time(lambda: DPPSampler(size, backend=backend, random_state=0).fit(X).sample(9), 2)


def fit_rows(n_rows):
    X = np.random.default_rng(0).normal(size=(n_rows, 20))
    return best_time(lambda: DPPSampler(100, random_state=0).fit(X), 1)


def million():
    """100 points from rows of 20 features, rbf kernel"""
    small, _ = in_fresh_process(fit_rows, 100_000)
    large, peak = in_fresh_process(fit_rows, 1_000_000)
    note = f"{large:.1f} s against {small:.1f} s"
    report("1,000,000 rows over 100,000", large / small, at_most=12, note=note)
    report("peak memory, GB", peak, at_most=2)


if __name__ == "__main__":
    run(projection, families, crossings, million)
