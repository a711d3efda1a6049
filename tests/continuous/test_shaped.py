"""The Matérn and Cauchy models, and the envelope test."""

import numpy as np
import pytest
from helpers import z_score
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import binomtest

from dppimg import plot
from dppimg.continuous import (
    Ball,
    BesselDPP,
    Box,
    CauchyDPP,
    FourierDPP,
    GaussianDPP,
    MaternDPP,
    NonparametricDPPEstimator,
    ParametricDPPEstimator,
    envelope,
    k_function,
)
from dppimg.continuous.estimation.envelopes import _rank

FAMILIES = [MaternDPP, CauchyDPP]


@pytest.mark.parametrize(
    ("family", "correlations", "limit"),
    [
        (MaternDPP, [0.31405, 0.82688, 0.98549], 0.028209),
        (CauchyDPP, [0.59040, 0.99104, 0.99990], 0.056419),
    ],
)
def test_spatstats_values(family, correlations, limit):
    np.testing.assert_allclose(
        family(100, 0.02, 1).pair_correlation([0.01, 0.03, 0.06]), correlations, atol=6e-6
    )
    assert family.max_alpha(100) == pytest.approx(limit, abs=6e-7)
    with pytest.raises(ValueError, match="largest allowed alpha"):
        family(100, 1.001 * limit)


@given(st.sampled_from(FAMILIES), st.sampled_from([0.5, 1, 2.5, 30, 100]), st.integers(1, 3))
def test_the_limit_and_k_are_their_integrals(family, nu, dim):
    model = family(7, family.max_alpha(7, dim, nu=nu), nu, dim)
    surface = [2, 2 * np.pi, 4 * np.pi][dim - 1]

    def over_a_ball(function, radius):
        return quad(
            lambda r: surface * r ** (dim - 1) * function(np.array(r)), 0, radius, limit=200
        )[0]

    assert 7 * over_a_ball(model.correlation, np.inf) == pytest.approx(
        1, rel=1e-6
    )  # the spectrum at 0
    np.testing.assert_allclose(
        model.k_function([0, 0.3, 0.1]),
        [0, *(over_a_ball(model.pair_correlation, r) for r in (0.3, 0.1))],
        rtol=1e-6,
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("dim", "tolerance"), [(1, 1e-4), (2, 1e-2)])
def test_the_series_is_within_its_tolerance(family, dim, tolerance):
    model = family(20, family.max_alpha(20, dim, nu=1.5), 1.5, dim)
    series = model.fourier_series(Box([0] * dim, [1] * dim), tolerance)
    limits = (series.cutoff * series.box.sides).astype(int)
    frequencies = (np.indices(2 * limits + 1).reshape(dim, -1).T - limits) / series.box.sides
    lags = np.outer(np.linspace(0, 1, 21), np.ones(dim))
    lags = np.vstack([lags, lags * np.eye(dim)[0]])
    kernel = np.cos(2 * np.pi * lags @ frequencies.T) @ series.density(
        np.linalg.norm(frequencies, axis=1)
    )
    errors = np.abs(
        kernel / (20 * series.box.volume) - model.correlation(np.linalg.norm(lags, axis=1))
    )
    assert tolerance / 100 < errors.max() < tolerance


def test_frequencies_far_in_the_tail_come_as_often_as_they_should():
    model, rng = MaternDPP(300, 0.02, nu=0.5), np.random.default_rng(0)
    series = model.fourier_series(Box([0, 0], [1, 1]), 1e-6, periodic=True)
    drawn = [np.linalg.norm(series.draw_frequencies(rng), axis=1) for _ in range(300)]
    for least in (-1, 30, 1e3, 3e4):
        expected = 300 * (1 + (2 * np.pi * 0.02 * max(least, 0)) ** 2) ** -0.5
        assert z_score([np.count_nonzero(each > least) for each in drawn], expected) < 4


@pytest.mark.parametrize(("family", "name"), [(MaternDPP, "matern"), (CauchyDPP, "cauchy")])
@pytest.mark.slow
def test_draws_have_the_k_function_and_give_back_alpha(family, name):
    model = family(40, 0.9 * family.max_alpha(40, nu=2), nu=2)
    patterns, r = model.sample(250, random_state=0), np.array([0.05, 0.1, 0.2])
    assert z_score([len(points) for points in patterns], 40) < 4
    batches = [k_function(patterns[start::25], r) for start in range(25)]
    assert z_score(batches, model.k_function(r)).max() < 4
    assert z_score(batches, family(40, model.alpha / 2, nu=2).k_function(r)).max() > 8
    fit = ParametricDPPEstimator(name, nu=2, random_state=0).fit(patterns)
    assert (type(fit.model_), fit.model_.nu, fit.sample().shape[1]) == (family, 2, 2)
    assert fit.alpha_ == pytest.approx(model.alpha, rel=0.06)


def test_a_tolerance_that_cannot_be_met_is_refused():
    with pytest.raises(ValueError, match="too heavy a tail"):
        MaternDPP(100, 0.02, nu=0.1).sample()
    with pytest.raises(MemoryError, match="tolerance above"):
        CauchyDPP(100, 0.02, nu=0.2).sample(tolerance=1e-12)
    with pytest.raises(ValueError, match="nu must be a positive"):
        ParametricDPPEstimator("cauchy", nu=0).fit([[0.1, 0.1], [0.5, 0.5]])


@given(st.integers(0, 999), st.sampled_from([0.05, 0.2]))
def test_ranks_treat_every_curve_alike(seed, level):
    rng = np.random.default_rng(seed)
    curves = rng.normal(size=(40, 12)).cumsum(axis=1)
    tests = [_rank(np.roll(curves, -first, axis=0), np.arange(12), level) for first in range(40)]
    pvalues = np.array([each.pvalue for each in tests])
    assert level - 0.05 < np.mean(pvalues <= level) <= level
    assert all(
        each.pvalue <= level
        for each in tests
        if ((each.observed < each.low) | (each.observed > each.high)).any()
    )


@pytest.mark.slow
def test_the_true_model_is_rejected_at_the_level():
    model, rng = GaussianDPP(12, 0.15), np.random.default_rng(0)
    pvalues = [
        envelope(model, p, n_simulations=19, random_state=rng).pvalue
        for p in model.sample(100, random_state=rng)
    ]
    for level in (0.05, 0.5):
        assert binomtest(int(np.sum(np.array(pvalues) <= level)), 100, level).pvalue > 1e-3


def test_wrong_models_are_rejected_on_the_right_side():
    rng = np.random.default_rng(0)
    independent = envelope(
        BesselDPP(80, BesselDPP.max_alpha(80)),
        rng.random((80, 2)),
        n_simulations=39,
        random_state=0,
    )
    lattice = (np.indices((6, 6)).reshape(2, -1).T + rng.uniform(0.3, 0.7, (36, 2))) / 6
    rigid = envelope(
        ParametricDPPEstimator().fit(lattice), lattice, n_simulations=99, random_state=0
    )
    assert max(independent.pvalue, rigid.pvalue) <= 0.05
    assert (independent.observed > independent.high).any()
    assert (rigid.observed < rigid.low).any()
    assert plot.envelope(rigid).get_title() == f"p = {rigid.pvalue:.3g}"


@pytest.mark.slow
def test_processes_do_not_change_the_result(capsys):
    model = CauchyDPP(15, 0.1)
    points = model.sample(2, window=Ball([0, 0], 0.6), random_state=0)
    options = {"window": Ball([0, 0], 0.6), "n_simulations": 25, "random_state": 1}
    alone, shared = (
        envelope(model, points, **options),
        envelope(model, points, n_jobs=2, verbose=True, **options),
    )
    np.testing.assert_allclose(
        [shared.low, shared.high, shared.mean], [alone.low, alone.high, alone.mean]
    )
    assert "Simulating" in capsys.readouterr().err


def test_every_kind_of_model_and_window():
    waves = FourierDPP(np.argwhere(np.ones((4, 4))))
    points, part, larger = waves.sample(random_state=0), Box([0, 0], [1, 0.7]), Box([0, 0], [2, 1])
    fitted = ParametricDPPEstimator().fit(points)
    for model, window in [
        (waves, None),
        (waves, part),
        (fitted, larger),
        (NonparametricDPPEstimator().fit(points), None),
    ]:
        seen = points[part.contains(points)] if window is part else points
        assert (
            0.1 <= envelope(model, seen, window=window, n_simulations=9, random_state=0).pvalue <= 1
        )
    for model, window, message in [
        (waves, larger, "defined only on"),
        (GaussianDPP, None, "must be a process"),
        (ParametricDPPEstimator(), None, "not fitted"),
    ]:
        with pytest.raises(ValueError, match=message):
            envelope(model, points, window=window)
