"""Diverse subsets of embeddings, beside plain NumPy and scikit-learn."""

import time

import numpy as np
from common import best_time, in_fresh_process, report, run
from scipy import linalg
from skimage import data
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_blobs

from dppimg import DPPSampler, kmeans_init, rerank


def embeddings(n_rows, n_features):
    """Unit float32 rows around 50 topics, and their relevance."""
    rng = np.random.default_rng(0)
    topics = rng.standard_normal((50, n_features), np.float32)
    X = np.empty((n_rows, n_features), np.float32)
    for rows in np.array_split(X, n_rows // 1000):
        rows[:] = rng.standard_normal(rows.shape, np.float32) + topics[rng.choice(50, len(rows))]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return X, rng.normal(size=n_rows)


def plain_greedy(X, quality, size):
    """Chen, Zhang and Zhou's algorithm on L = q X X' q, with no checks."""
    gains = quality**2 * np.einsum("ij,ij->i", X, X)
    factor, picks = np.empty((size, len(X))), []
    for k in range(size):
        picks.append(item := int(gains.argmax()))
        column = quality[item] * quality * (X @ X[item])
        factor[k] = (column - factor[:k, item] @ factor[:k]) / np.sqrt(gains[item])
        gains -= factor[k] ** 2
        gains[item] = -np.inf
    return picks


def pickers(X, relevance):
    quality = np.exp((relevance - relevance.mean()) / relevance.std() / 2)
    sampler = DPPSampler(20, kernel="cosine", backend="greedy")
    return {
        "plain": lambda: plain_greedy(X, quality, 20),
        "greedy": lambda: sampler.fit(X, quality=quality).order_.tolist(),
        "rerank": lambda: rerank(X, relevance, 20).tolist(),
    }


def pick_from_a_million(name):
    X, relevance = embeddings(1_000_000, 128)
    return best_time(pickers(X, relevance)[name], 1), X.nbytes / 1e9


def greedy():
    """20 of N float32 rows of 768: time, less a millisecond, over plain NumPy's"""
    for n_rows, repeat in [(1000, 200), (4000, 60), (100_000, 5)]:
        calls = pickers(*embeddings(n_rows, 768))
        rounds = [[best_time(call, 1) for call in calls.values()] for _ in range(repeat)]
        times = dict(zip(calls, np.median(rounds, axis=0), strict=True))
        for name in ("greedy", "rerank"):
            same = "the same picks" if calls[name]() == calls["plain"]() else "OTHER PICKS"
            note = f"{times[name] * 1e3:.1f} ms against {times['plain'] * 1e3:.1f} ms; {same}"
            ratio = (times[name] - 1e-3) / times["plain"]
            report(f"{name}, N = {n_rows:,}", ratio, at_most=1.5, note=note)
    (floor_time, size), floor = in_fresh_process(pick_from_a_million, "plain")
    for name in ("greedy", "rerank"):
        (seconds, _), peak = in_fresh_process(pick_from_a_million, name)
        note = f"X is {size:.2f} GB, NumPy takes {floor:.2f}; {seconds / floor_time:.2f}x its time"
        report(f"{name}, a million rows of 128: GB", peak, at_most=floor + size / 2, note=note)


def seconds(function, *arguments, **keywords):
    start = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - start


def fixed_size():
    """An exact default fit of 100 from 4,000 rows, and what follows it; means over five seeds"""
    matrix = np.eye(4000) + 1
    for n_features in [5, 20, 768]:
        X = np.random.default_rng(0).normal(size=(4000, n_features))
        times = []
        for seed in range(5):
            sampler = DPPSampler(100, random_state=seed)
            times.append(
                [
                    best_time(lambda: linalg.cholesky(matrix, check_finite=False), 2),
                    seconds(sampler.fit, X),
                    seconds(sampler.sample, include=[seed, 10, 20]),
                    seconds(sampler.sample, exclude=[seed, 10, 20]),
                    seconds(sampler.sample, exclude=sampler.indices_),
                    seconds(sampler.sample, include=sampler.indices_[:50]),
                ]
            )
        cholesky, fit, include, exclude, last, half = np.mean(times, axis=0)
        note = f"{fit:.2f} s against {cholesky:.2f} s"
        report(
            f"{n_features} features: fit, in factorisations", fit / cholesky, at_most=5, note=note
        )
        report("  including 3 rows, in fits", include / fit, at_most=0.5)
        report("  excluding 3 rows, in fits", exclude / fit, at_most=0.5)
        report("  excluding the last draw, in fits", last / fit, at_most=0.5)
        report("  including half of it, in fits", half / fit, at_most=0.5)
        auto, spectral = (
            seconds(lambda s, X: s.fit(X).sample(300), DPPSampler(100, backend=name), X)
            for name in ("auto", "spectral")
        )
        report("  fit and 300 draws, over the spectral backend's", auto / spectral, at_most=2)


def kmeans():
    """Final inertia of k-means from kmeans_init over that from k-means++; means over ten seeds"""
    for name, X, count in [
        ("blobs in 2 dimensions", make_blobs(5000, centers=30, random_state=0)[0], 30),
        ("blobs in 20 dimensions", make_blobs(5000, 20, centers=30, random_state=0)[0], 30),
        ("digits", load_digits().data, 10),
        ("colours of a photograph", data.coffee()[::2, ::2].reshape(-1, 3) / 255, 16),
    ]:
        inertia, spent = [], []
        for init in (kmeans_init, "k-means++"):
            fits = [KMeans(count, init=init, n_init=1, random_state=seed) for seed in range(10)]
            spent.append(sum(seconds(fit.fit, X) for fit in fits) / 10)
            inertia.append(np.mean([fit.inertia_ for fit in fits]))
        note = f"{spent[0]:.2f} s against {spent[1]:.2f} s"
        report(name, inertia[0] / inertia[1], at_most=1, note=note)


if __name__ == "__main__":
    run(greedy, fixed_size, kmeans)
