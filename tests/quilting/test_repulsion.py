"""The repulsion between pieces is a DPP's, and keeps details apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

from dppimg import TextureSynthesizer
from dppimg.quilting.layout.repulsion import conditional_variances
from dppimg.quilting.layout.schedule import AROUND
from dppimg.texture import near_repeats


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_a_variance_is_a_ratio_of_determinants(seed, count):
    rng, steps = np.random.default_rng(seed), AROUND[:count]
    places = rng.integers(60, size=(count + 1, 2))
    weights = np.array([*(0.9 if all(step) else 1 for step in steps), 1])
    overlaps = (1 - abs(places[:, None] - places) / 30).clip(0).prod(axis=2)
    kernel = np.sqrt(overlaps) * np.outer(weights, weights)
    np.fill_diagonal(kernel, [1.2] * count + [1])
    neighbours = {step: place[:, None] for step, place in zip(steps, places, strict=False)}
    ((found,),) = conditional_variances(places[-1][:, None], neighbours, 30)
    if np.linalg.eigvalsh(kernel[:-1, :-1]).min() >= 0.2:  # or the factorisation is held back
        ratio = np.linalg.det(kernel) / np.linalg.det(kernel[:-1, :-1])
        assert found == pytest.approx(ratio, abs=1e-4)
    assert found <= 1


def test_details_repeat_less_than_chance_would_have_them():
    def share(repulsion):
        fitted = TextureSynthesizer(repulsion=repulsion, random_state=0).fit(
            data.gravel()[:128, :128]
        )
        return near_repeats(fitted.coordinates(512), 64)

    assert share("auto") < 0.45 < 0.54 < share(0)


@pytest.mark.parametrize("value", [-1, np.inf, np.nan, None, "strong", True])
def test_a_repulsion_that_is_no_power(value):
    with pytest.raises(ValueError, match="repulsion must be"):
        TextureSynthesizer(repulsion=value).fit(np.eye(50))
