"""Diverse subsets of embeddings, beside plain NumPy and scikit-learn."""

import tempfile
import time
import tracemalloc

import numpy as np
from common import best_time, in_fresh_process, report, run
from scipy import linalg
from skimage import data
from sklearn.cluster import KMeans, MiniBatchKMeans
from sklearn.datasets import load_digits, make_blobs
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.metrics import euclidean_distances
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

from dppimg import DPPResampler, DPPSampler, kmeans_init, rerank, summarize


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


def full_greedy(X, size, given=()):
    """Facility location over all N x N pairs."""
    squares = euclidean_distances(X, squared=True)
    picks, least = [], squares[list(given)].min(axis=0, initial=np.inf)
    for _ in range(size):
        picks.append(int(np.minimum(squares, least).sum(axis=1).argmin()))
        least = np.minimum(least, squares[picks[-1]])
    return picks


def error(X, picks):
    """The mean squared distance to the nearest of the picks."""
    return euclidean_distances(X, X[picks], squared=True).min(axis=1).mean()


def choosers(X, size, seed):
    return {
        "uniform": np.random.default_rng(seed).choice(len(X), size, replace=False),
        "DPP": DPPSampler(size, random_state=seed).fit(X).indices_,
        "summarize": summarize(X, size, random_state=seed)[0],
    }


def summaries():
    """Representative rows: error over the full greedy's, and an SVC's accuracy; five seeds"""
    digits, test, labels, truth = train_test_split(*load_digits(return_X_y=True), random_state=0)
    patches = extract_patches_2d(data.coffee() / 255, (7, 7), max_patches=3000, random_state=0)
    for name, X in [
        ("digits", digits),
        ("patches", patches.reshape(3000, -1)),
        ("blobs", make_blobs(3000, centers=30, random_state=0)[0]),
        ("embeddings", embeddings(3000, 128)[0]),
    ]:
        for size in (20, 50):
            best, found = full_greedy(X, size), [choosers(X, size, seed) for seed in range(5)]
            ratios = {
                k: np.mean([error(X, f[k]) for f in found]) / error(X, best) for k in found[0]
            }
            note = f"DPP {ratios['DPP']:.2f}, uniform {ratios['uniform']:.2f}"
            report(f"{name}, {size} rows", ratios["summarize"], at_most=1.05, note=note)
            if name == "digits":
                picks = {k: [f[k] for f in found] for k in found[0]} | {"full greedy": [best]}
                for kind, each in picks.items():
                    scores = [
                        SVC(C=10).fit(X[rows], labels[rows]).score(test, truth) for rows in each
                    ]
                    report(f"  accuracy, {kind}", np.mean(scores))


def rounds():
    """A second 20 digits: the error of all 40, over a full greedy's that knows the first 20"""
    X, ratios = load_digits().data, []
    for seed in range(5):
        first = summarize(X, 20, random_state=seed)[0]
        ours, best = summarize(X, 20, given=first, random_state=seed)[0], full_greedy(X, 20, first)
        ratios.append(error(X, [*first, *ours]) / error(X, [*first, *best]))
    report("the worst of five seeds", max(ratios), at_most=1.03)


def in_place():
    """Memory that is allocated for 20 rows of a 256 MB memory map, over its size"""
    for n_features, dtype in ((128, "f8"), (768, "f4")):
        with tempfile.TemporaryFile() as file:
            n_rows = 256_000_000 // (n_features * np.dtype(dtype).itemsize)
            X = np.memmap(file, dtype, shape=(n_rows, n_features))
            np.random.default_rng(0).random(dtype=dtype, out=X)
            for name, call in {
                "summarize, with a weight of 0": lambda X: summarize(
                    X, 20, sample_weight=range(len(X))
                ),
                "DPPResampler": DPPResampler(20).fit,
            }.items():
                tracemalloc.start()
                call(X)
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                report(f"{name}, rows of {n_features}", peak / X.nbytes, at_most=1)


def peak_of_process():
    with open("/proc/self/status") as status:
        return int(status.read().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def summarize_on_a_cluster(cap):
    import dask.array
    from distributed import Client

    shape, options = (round(10 * cap * 1e9 / 8 / 100), 100), {"dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, memory_limit=cap * 1e9, **options) as client:
        X = dask.array.random.default_rng(0).random(shape, chunks=(40_000, 100))
        spent = seconds(summarize, X, 50, random_state=0)
        return spent, max(client.run(peak_of_process).values())


def chunks():
    """summarize: 50 rows of a 5 GB Dask array, on two local workers that may each use 0.5 GB"""
    (spent, workers), client = in_fresh_process(summarize_on_a_cluster, 0.5)
    report("a worker's peak memory, GB", workers, at_most=0.5, note=f"{spent:.0f} s")
    report("the caller's, with the scheduler, GB", client, at_most=0.5)


def summarize_a_million(name):
    if name == "normal":
        X = np.random.default_rng(0).normal(size=(1_000_000, 20))
    else:
        X = make_blobs(1_000_000, 20, centers=60, random_state=0)[0]
    summarize(X[:2000], 10), MiniBatchKMeans(10).fit(X[:2000])  # imports
    ours = [seconds(summarize, X, 100, random_state=seed) for seed in range(3)]
    theirs = [seconds(MiniBatchKMeans(100, random_state=seed).fit, X) for seed in range(3)]
    return np.mean(ours), np.mean(theirs)


def million():
    """summarize: 100 of 1,000,000 rows of 20, over MiniBatchKMeans; three seeds"""
    for name in ("normal", "blobs"):
        (ours, theirs), peak = in_fresh_process(summarize_a_million, name)
        report(name, ours / theirs, at_most=2, note=f"{ours:.2f} s against {theirs:.2f} s")
        report("  peak memory, GB", peak, at_most=1)


if __name__ == "__main__":
    run(greedy, fixed_size, kmeans, summaries, rounds, million, in_place, chunks)
