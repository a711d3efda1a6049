"""Continuous DPPs beside spatstat (Debian's r-cran-spatstat.model), and their estimators."""

import shutil
import subprocess

import numpy as np
from common import best_time, report, run
from scipy.spatial.distance import cdist

from dppimg.continuous import (
    Ball,
    Box,
    FourierDPP,
    GaussianDPP,
    GinibreDPP,
    NonparametricDPPEstimator,
    ParametricDPPEstimator,
)


def in_r(code):
    """What R prints, or None, with a message, if R or spatstat is missing."""
    load = "suppressMessages(library(spatstat.model))"
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", load], capture_output=True).returncode
    ):
        print("Skipped: this needs R and spatstat (apt-get install r-cran-spatstat.model).")
        return None
    return subprocess.run(
        ["Rscript", "-e", f"{load}; {code}"], capture_output=True, text=True, check=True
    ).stdout


def cube(side, dim=2):
    return np.argwhere(np.ones((side,) * dim)) - side // 2


def spatstat():
    """spatstat's time over ours"""
    rdpp = "rdpp(rep(1, {0}^2), expand.grid(-{1}:{1}, -{1}:{1}), reject_max = 1e7)"
    for label, call, process, target in [
        ("441 Fourier points", rdpp.format(21, 10), FourierDPP(cube(21)), 100),
        ("1,089 Fourier points", rdpp.format(33, 16), FourierDPP(cube(33)), 150),
        (
            "Gaussian, intensity 400, alpha 0.025",
            "simulate(dppGauss(lambda = 400, alpha = 0.025, d = 2))",
            GaussianDPP(400, 0.025),
            20,
        ),
    ]:
        if (output := in_r(f"set.seed(1); cat(system.time({call})[[3]])")) is None:
            return
        theirs, ours = float(output), best_time(process.sample, 3, 3)
        report(label, theirs / ours, at_least=target, note=f"{theirs:.1f} s against {ours:.3f} s")


def bound():
    """Time with the quadratic bound over time without, and what "auto" does"""
    for dim, sides in {1: (21, 61, 201, 801), 2: (11, 15, 21, 33), 3: (5, 7, 9, 11)}.items():
        for side in sides:
            frequencies = cube(side, dim)
            pair = [FourierDPP(frequencies, use_bound=use) for use in (True, False)]
            times = np.min(
                [[best_time(p.sample, 1, max(2000 // p.size, 2)) for p in pair] for _ in range(4)],
                axis=0,
            )
            report(
                f"d = {dim}, n = {side**dim}",
                times[0] / times[1],
                note=f"auto: {FourierDPP(frequencies).use_bound}",
            )


def ginibre():
    """Table 2 of Lavancier and Rubak: seconds a draw on the disc of area 1"""
    disc, worst = Ball([0, 0], np.pi**-0.5), 0
    for divisor in (3, 2, 1):
        for intensity in (100, 200, 400, 800):
            model = GinibreDPP(intensity, GinibreDPP.max_beta(intensity) / divisor)
            spectral, auto, eigenvalues = (
                best_time(
                    lambda m=method, model=model: model.sample(
                        window=disc, method=m, random_state=0
                    ),
                    repeat,
                )
                for method, repeat in (("spectral", 5), ("auto", 5), ("eigenvalues", 1))
            )
            print(
                f"beta_max / {divisor}, intensity {intensity}: "
                f"eigenvalues {eigenvalues:.2f}, spectral {spectral:.3f}",
                flush=True,
            )
            worst = max(worst, auto / min(spectral, eigenvalues))
    report("auto over the better method, at worst", worst, at_most=1.2)
    model, draws = GinibreDPP(2000, GinibreDPP.max_beta(2000)), []
    with np.errstate(over="raise", invalid="raise"):
        seconds = best_time(lambda: draws.append(model.sample(window=disc, random_state=0)), 1)
    report("points drawn at intensity 2,000", len(draws[0]), note=f"{seconds:.1f} s")


def real_patterns():
    """alpha of the Gaussian model on spatstat.data's patterns, over dppm's"""
    for name, upper in {
        "swedishpines": (96, 100),
        "cells": (1, 1),
        "japanesepines": (1, 1),
    }.items():
        code = f"X <- {name}; cat(dppm(X ~ 1, dppGauss)$fitted$fixedpar$alpha, rbind(X$x, X$y))"
        if (output := in_r(code)) is None:
            return
        theirs, *coordinates = map(float, output.split())
        ours, translated = (
            ParametricDPPEstimator(window=Box([0, 0], upper), correction=c)
            .fit(np.reshape(coordinates, (-1, 2)))
            .alpha_
            for c in ("auto", "translation")
        )
        note = f"{ours:.4g} against {theirs:.4g}; {translated:.4g} with the translation correction"
        report(name, ours / theirs, at_least=0.95, at_most=1.05, note=note)


def full_iteration(patterns, bandwidth, regularization):
    """One step of iteration (14) on the m x m matrices of all the points and 1,000 uniform ones."""
    points = np.vstack([*patterns, np.random.default_rng(0).random((1000, 2))])
    gram = np.exp(-cdist(points, points, "sqeuclidean") / (2 * bandwidth**2))
    R, B = np.linalg.cholesky(gram + 1e-10 * np.eye(len(gram))).T, np.eye(len(gram))
    *groups, uniform = np.split(R, np.cumsum([len(p) for p in patterns]), axis=1)

    def step():
        delta = sum(C @ np.linalg.solve(C.T @ B @ C, C.T) for C in groups) / len(groups)
        delta -= uniform @ np.linalg.solve(uniform.T @ B @ uniform + 1000 * np.eye(1000), uniform.T)
        values, vectors = np.linalg.eigh(B + B @ delta @ B)
        return (
            (vectors * (np.sqrt(1 + 4 * regularization * values) - 1))
            @ vectors.T
            / (2 * regularization)
        )

    return step


def learning(folder):
    """Ten Gaussian patterns of intensity 100 and alpha 0.05"""
    model = GaussianDPP(100, 0.05)
    patterns = model.sample(10, random_state=0)
    if folder:
        tables = [
            np.loadtxt(p, delimiter=",", skiprows=1, quotechar='"')
            for p in sorted(folder.glob("gaussian_*.csv"))
        ]
        patterns = [table[:, -2:] for table in tables]
    observed = np.mean([len(points) for points in patterns])
    report(
        "pooled alpha", ParametricDPPEstimator().fit(patterns).alpha_, at_least=0.043, at_most=0.057
    )
    places, held_out = np.random.default_rng(0).random((5000, 2)), model.sample(40, random_state=1)
    report(
        "held-out log-likelihood of a Poisson process",
        np.mean([len(p) for p in held_out]) * np.log(observed) - observed,
    )
    for label, parameters in {"defaults": {}, "bandwidth 0.1": {"bandwidth": 0.1}}.items():
        estimator = NonparametricDPPEstimator(random_state=0, **parameters)
        seconds = best_time(lambda estimator=estimator: estimator.fit(patterns), 1)
        intensity = estimator.intensity(places)
        note = f"spread {intensity.std() / observed:.2f}, held-out {estimator.score(held_out):.1f}"
        report(
            f"{label}: mean intensity over observed",
            intensity.mean() / observed,
            at_least=0.9,
            at_most=1.1,
            note=note,
        )
        report("  largest rise of the objective", np.diff(estimator.objective_).max(), at_most=0)
        full = estimator.n_iter_ * best_time(
            full_iteration(patterns, estimator.bandwidth_, estimator.regularization_), 2
        )
        note = f"{full:.0f} s against {seconds:.1f} s, at rank {estimator.rank_}"
        report("  as many full steps over our whole fit", full / seconds, at_least=10, note=note)


if __name__ == "__main__":
    run(
        spatstat,
        bound,
        ginibre,
        real_patterns,
        learning,
        folder_help="gaussian_*.csv patterns on the unit square",
    )
