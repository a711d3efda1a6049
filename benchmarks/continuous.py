"""Continuous DPPs beside spatstat (Debian's r-cran-spatstat.model), and their estimators."""

import shutil
import subprocess

import numpy as np
from common import best_time, report, run
from scipy.spatial.distance import cdist

from dppimg.continuous import (
    Ball,
    Box,
    CauchyDPP,
    FourierDPP,
    GaussianDPP,
    GinibreDPP,
    MaternDPP,
    NonparametricDPPEstimator,
    ParametricDPPEstimator,
    Polygon,
    envelope,
    thin,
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


def shaped():
    """Matérn and Cauchy at intensity 400: spatstat's time over ours, and dppm's alpha"""
    for name, model in [("Matern", MaternDPP(400, 0.0125)), ("Cauchy", CauchyDPP(400, 0.025))]:
        call = f"simulate(dpp{name}(lambda = 400, alpha = {model.alpha}, nu = 1, d = 2))"
        if (output := in_r(f"set.seed(1); cat(system.time({call})[[3]])")) is None:
            return
        # spatstat leaves out 1% of the spectrum, as this tolerance does, and has no margin at all.
        for label, tolerance, target in [
            ("a like truncation", 0.02, 20),
            ("the default", None, None),
        ]:
            ours = best_time(lambda m=model, t=tolerance: m.sample(tolerance=t), 3, 3)
            note = f"{float(output):.1f} s against {ours:.3f} s"
            report(f"{name}, {label}", float(output) / ours, at_least=target, note=note)
        code = (
            f"X <- japanesepines; f <- dppm(X ~ 1, dpp{name}(nu = 1))$fitted$fixedpar; "
            "cat(f$alpha, rbind(X$x, X$y))"
        )
        theirs, *coordinates = map(float, in_r(code).split())
        ours = ParametricDPPEstimator(name.lower()).fit(np.reshape(coordinates, (-1, 2))).alpha_
        report(
            "  japanesepines",
            ours / theirs,
            at_least=0.97,
            at_most=1.03,
            note=f"{ours:.5g} against {theirs:.5g}",
        )


def envelopes():
    """The share of patterns that 199 simulations reject at the 5% level"""
    rng, model = np.random.default_rng(0), GaussianDPP(40, 0.08)

    def rejected(cases):
        return np.mean(
            [envelope(*case, random_state=rng, n_jobs=-1).pvalue <= 0.05 for case in cases]
        )

    patterns = model.sample(200, random_state=rng)
    report(
        "the true model, 200 patterns",
        rejected((model, p) for p in patterns),
        at_least=0.02,
        at_most=0.08,
    )
    report(
        "each fitted to itself, 100",
        rejected((ParametricDPPEstimator().fit(p), p) for p in patterns[:100]),
        at_most=0.05,
    )
    strong = GaussianDPP(100, GaussianDPP.max_alpha(100))
    report(
        "100 independent points as a DPP, 20",
        rejected((strong, rng.random((100, 2))) for _ in range(20)),
        at_least=0.9,
    )
    if (output := in_r("cat(rbind(cells$x, cells$y))")) is not None:
        cells = np.reshape(list(map(float, output.split())), (-1, 2))
        found = envelope(ParametricDPPEstimator().fit(cells), cells, random_state=0)
        report("p of cells, as their fitted Gaussian DPP", found.pvalue, at_most=0.05)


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


def ants():
    """The ants' nests in their polygon, over dppm's"""
    code = (
        "X <- unmark(ants); f <- dppm(X ~ 1, dppGauss)$fitted$fixedpar; b <- vertices(Window(X)); "
        "cat(f$lambda, f$alpha, length(b$x), rbind(b$x, b$y), rbind(X$x, X$y))"
    )
    if (output := in_r(code)) is None:
        return
    intensity, alpha, n_vertices, *coordinates = map(float, output.split())
    outline, nests = np.split(np.reshape(coordinates, (-1, 2)), [int(n_vertices)])
    fit = ParametricDPPEstimator(window=Polygon(outline)).fit(nests)
    for name, ours, theirs in [
        ("intensity", fit.intensity_, intensity),
        ("alpha", fit.alpha_, alpha),
    ]:
        report(
            name,
            ours / theirs,
            at_least=0.97,
            at_most=1.03,
            note=f"{ours:.4g} against {theirs:.4g}",
        )


def slope(x):
    return 0.2 + 0.8 * x[:, 0]


def sloped(count, rng):
    patterns = GaussianDPP(200, 0.035).sample(count, random_state=rng)
    return [thin(points, slope, random_state=rng) for points in patterns]


def recovery():
    """Relative errors of alpha over ten seeds: the largest, with the root mean square"""
    line = GaussianDPP(30, 0.017, dim=1)
    for label, draw, intensity, alpha, target in [
        (
            "1,500 patterns on a line",
            lambda r: line.sample(1500, random_state=r),
            "constant",
            0.017,
            0.03,
        ),
        ("20 on a slope that is given", lambda r: sloped(20, r), slope, 0.035, 0.1),
        ("20 on a slope that is estimated", lambda r: sloped(20, r), "smooth", 0.035, 0.1),
    ]:
        estimator, streams = (
            ParametricDPPEstimator(intensity=intensity),
            np.random.default_rng(7).spawn(10),
        )
        errors = np.array([estimator.fit(draw(rng)).alpha_ / alpha - 1 for rng in streams])
        report(label, np.abs(errors).max(), at_most=target, note=f"{np.mean(errors**2) ** 0.5:.3f}")


def gaussian_score(patterns, intensity, alpha, shape=lambda x: np.ones(len(x))):
    """The mean log-likelihood of a Gaussian model on the unit square, by quadrature."""

    def kernel(x, y):
        roots = np.sqrt(np.outer(shape(x), shape(y)))
        return intensity * roots * np.exp(-np.minimum(cdist(x, y, "sqeuclidean") / alpha**2, 100))

    nodes, weights = Box([0, 0], [1, 1]).quadrature(max(alpha / 2, 1 / 64))
    gap = np.diag(1 / weights) - kernel(nodes, nodes)
    inverse = np.linalg.inv(gap)
    crosses = ((p, kernel(p, nodes)) for p in patterns)
    logs = [np.linalg.slogdet(kernel(p, p) + cross @ inverse @ cross.T)[1] for p, cross in crosses]
    return np.mean(logs) + np.linalg.slogdet(gap * weights)[1]


def learning(folder):
    """The nonparametric fit of ten patterns: held-out log-likelihood less a Poisson process's"""
    model, rng = GaussianDPP(100, 0.05), np.random.default_rng(0)
    seen, unseen = model.sample(10, random_state=rng), model.sample(100, random_state=rng)
    if folder:
        paths = sorted(folder.glob("gaussian_*.csv"))
        seen = [np.loadtxt(p, delimiter=",", skiprows=1, quotechar='"')[:, -2:] for p in paths]
    uniform = [rng.random((rng.poisson(100), 2)) for _ in range(110)]
    slopes = sloped(110, rng)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 2), axis=-1).reshape(-1, 2)
    for name, train, test, truth, target in [
        ("Gaussian", seen, unseen, (100, 0.05), 5),
        ("Poisson", uniform[:10], uniform[10:], None, -1),
        ("Gaussian on a slope", slopes[:10], slopes[10:], (200, 0.035, slope), None),
    ]:
        size = np.mean([len(points) for points in train])
        poisson = np.mean([len(points) for points in test]) * np.log(size) - size
        if target is None:
            alphas = GaussianDPP.max_alpha(size) * np.array([0.5, 0.6, 0.7, 0.8, 0.9])
            target = round(max(gaussian_score(test, size, a) for a in alphas) - poisson, 2)
            print(f"The best stationary Gaussian model gains {target}.")
        if truth:
            report(f"{name}: the truth", gaussian_score(test, *truth) - poisson)
        for method in ("auto", "picard"):
            estimator = NonparametricDPPEstimator(method=method, random_state=0)
            seconds = best_time(lambda e=estimator, train=train: e.fit(train), 1)
            low, high = np.quantile(estimator.intensity(grid) / size, [0, 1])
            report(
                f"{name}: {method}",
                estimator.score(test) - poisson,
                at_least=target if method == "auto" else None,
                note=f"intensity {low:.2f} to {high:.2f} of the mean; {seconds:.1f} s",
            )


if __name__ == "__main__":
    run(
        spatstat,
        shaped,
        envelopes,
        bound,
        ginibre,
        real_patterns,
        ants,
        recovery,
        learning,
        folder_help="gaussian_*.csv patterns on the unit square",
    )
