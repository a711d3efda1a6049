import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from dppimg import DPixP, DPixPEstimator
from dppimg.pixel import contrast, likelihood
from dppimg.pixel.process import differences
from dppimg.pixel.symmetry import align


def overlap(estimate, truth):
    common = (align(estimate, truth) * truth).sum()
    return common / (estimate.sum() + truth.sum() - common)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([0, 0.7, 2]))
def test_a_plain_em_step_never_lowers_the_likelihood(seed, smoothing):
    rng = np.random.default_rng(seed)
    masks = DPixP(rng.random((6, 7)) ** 2).sample(4, random_state=rng)
    family, weights, values = likelihood._Family(smoothing), rng.random((6, 7)), []
    for _ in range(15):
        odds = family.blur(weights)
        value, factor = family.step(weights, [differences(mask) for mask in masks])
        assert value == pytest.approx(
            np.mean([DPixP(odds / (1 + odds)).log_prob(m) for m in masks])
        )
        weights = weights * factor
        values.append(value)
    assert (np.diff(values) > 0).all()


def test_the_contrast_gradient_matches_finite_differences():
    spectrum, target, direction = np.random.default_rng(0).random((3, 4, 5))
    ahead, behind = (
        contrast.energy_and_gradient(spectrum + h * direction, target)[0] for h in (1e-6, -1e-6)
    )
    gradient = contrast.energy_and_gradient(spectrum, target)[1]
    assert (gradient * direction).sum() == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def test_a_disk_from_one_sample():
    truth = DPixP.disk((64, 64), 149)
    fits = (
        DPixPEstimator(projection=True, random_state=s).fit(truth.sample(random_state=s))
        for s in range(5)
    )
    assert np.median([overlap(fit.spectrum_, truth.spectrum) for fit in fits]) >= 0.8


@pytest.mark.parametrize(("method", "least"), [("likelihood", 0.8), ("combination", 0.6)])
def test_an_l_shape(method, least):
    truth = np.zeros((24, 24))
    truth[:8, :3] = truth[:3, :8] = 1
    masks = DPixP(truth).sample(100, random_state=0)
    estimator = DPixPEstimator(method, projection=True, random_state=0).fit(masks)
    assert overlap(estimator.spectrum_, truth) >= least


def test_averaging_improves_on_single_estimates_of_a_convex_support():
    """The thesis claims no more for this method; it does not recover an L shape."""
    truth = DPixP.disk((64, 64), 149)
    masks, estimator = truth.sample(20, random_state=0), DPixPEstimator("average", projection=True)
    singles = [overlap(estimator.fit(mask).spectrum_, truth.spectrum) for mask in masks[:5]]
    assert overlap(estimator.fit(masks).spectrum_, truth.spectrum) > max(singles)


def test_a_smooth_spectrum_is_likelier_than_by_the_thesis_methods():
    masks = DPixP.gaussian((24, 24), 40, peak=0.9).sample(30, random_state=0)
    ours, *theirs = (
        DPixPEstimator(m, random_state=0).fit(masks[:10])
        for m in ("likelihood", "combination", "average")
    )
    assert ours.score(masks[10:]) > max(other.score(masks[10:]) for other in theirs)
    assert (np.diff(ours.log_likelihoods_) >= 0).all()
    assert ours.log_likelihoods_[-1] == pytest.approx(ours.score(masks[:10]))


def test_it_clones_pickles_and_cross_validates_on_dense_masks_too():
    masks = ~np.array(DPixP.gaussian((10, 10), 12).sample(9, random_state=0))
    estimator = DPixPEstimator(n_init=1, random_state=0)
    assert np.isfinite(cross_val_score(estimator, masks, cv=3)).all()
    copy = pickle.loads(pickle.dumps(estimator.fit(masks)))
    assert estimator.process_.mean_size() == pytest.approx(masks.sum() / 9, rel=0.02)
    np.testing.assert_array_equal(copy.sample(2), clone(estimator).fit(masks).sample(2))


@pytest.mark.parametrize(
    ("masks", "message"),
    [
        (np.full((4, 4), 0.5), "binary"),
        ([np.eye(4), np.eye(5)], "differ in shape"),
        (np.zeros((3, 4, 4)), "no points"),
        (np.indices((1500, 1500))[0] % 3 == 0, "GB of memory"),
    ],
)
def test_errors(masks, message):
    with pytest.raises(ValueError, match=message):
        DPixPEstimator().fit(masks)


@pytest.mark.parametrize("shape", [(8, 512), (512, 8)])
def test_the_default_smoothing_follows_a_long_grid(shape):
    process = DPixP.gaussian(shape, 100, peak=0.9)
    seen, unseen = process.sample(5, random_state=0), process.sample(30, random_state=1)
    truth = np.mean([process.log_prob(mask) for mask in unseen])
    assert DPixPEstimator(random_state=0).fit(seen).score(unseen) > truth - 2.3
