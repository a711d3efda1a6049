import itertools

import numpy as np
import pytest
from helpers import LEVEL, z_score
from hypothesis import given
from hypothesis import strategies as st

from dppimg import DPixP
from dppimg.pixel import ShotNoise
from dppimg.pixel.symmetry import reflect
from dppimg.testing import enumerate_law, law_p_value

SPECTRA = {
    "asymmetric 2 x 3": [[0.9, 0.6, 0.0], [0.1, 1.0, 0.3]],
    "projection 3 x 3": [[1, 1, 0], [1, 0, 0], [0, 0, 0]],
    "real features": [[1, 1, 1], [0, 0, 0], [0, 0, 0]],
    "real, shifted, even": [[1, 1, 0], [1, 1, 0], [0, 0, 0]],
    "dense 3 x 3": [[1, 0.9, 1], [0.2, 1, 0.8], [0.9, 0, 0.7]],
    "bernoulli": np.full((2, 3), 0.3),
}


def law_of(spectrum):
    spectrum = np.asarray(spectrum)
    pixels = np.argwhere(np.ones(spectrum.shape))
    waves = np.exp(2j * np.pi * (pixels / spectrum.shape) @ pixels.T)
    return enumerate_law((waves * spectrum.ravel()) @ waves.conj().T / spectrum.size)


@pytest.mark.parametrize("spectrum", SPECTRA.values(), ids=SPECTRA)
@pytest.mark.slow
def test_draws_and_probabilities_match_enumeration(spectrum):
    process, law = DPixP(spectrum), law_of(spectrum)
    assert law_p_value(map(np.flatnonzero, process.sample(3000, random_state=0)), law) > LEVEL
    for subset, probability in law.items():
        mask = np.isin(np.arange(process.spectrum.size), subset).reshape(process.shape)
        assert np.exp(process.log_prob(mask)) == pytest.approx(probability, abs=1e-12)
    mean = sum(len(subset) * p for subset, p in law.items())
    assert process.mean_size() == pytest.approx(mean)
    variance = sum((len(subset) - mean) ** 2 * p for subset, p in law.items())
    assert process.size_variance() == pytest.approx(variance, abs=1e-12)
    both = sum(p for subset, p in law.items() if {0, 4} <= set(subset))
    assert process.pair_correlation()[1, 1] * process.spectrum.mean() ** 2 == pytest.approx(both)


def test_the_test_rejects_independent_pixels():
    spectrum = SPECTRA["asymmetric 2 x 3"]
    masks = DPixP.bernoulli((2, 3), np.sum(spectrum)).sample(3000, random_state=0)
    assert law_p_value(map(np.flatnonzero, masks), law_of(spectrum)) < 1e-20


def test_large_bernoulli_and_dense_spectra_are_drawn_directly():
    assert DPixP.bernoulli((1000, 1000), 5e5).sample(random_state=0).mean() == pytest.approx(
        0.5, abs=0.002
    )
    assert (~DPixP(1 - DPixP.disk((500, 500), 30).spectrum).sample(random_state=0)).sum() == 30


@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (1, 1), (2, -4)])
def test_directional_repulsion_never_puts_two_points_on_a_line(direction):
    step = np.array(direction) // np.gcd(*direction)
    for mask in DPixP.directional((12, 12), 9, direction).sample(30, random_state=0):
        assert mask.sum() == 9
        assert not any((mask & np.roll(mask, k * step, (0, 1))).any() for k in range(1, 12))


@given(st.integers(1, 9), st.integers(1, 9), st.data())
def test_constructors_give_the_size_asked_for(height, width, data):
    size = data.draw(st.integers(1, height * width))
    assert DPixP.disk((height, width), size).sample(random_state=0).sum() == size
    assert DPixP.most_repulsive(np.ones((1, 1)), size, shape=(height, width)).mean_size() == size
    if 1 < size < 0.9 * height * width:
        assert DPixP.gaussian(
            (height, width), size, peak=0.9, aspect=2
        ).mean_size() == pytest.approx(size)


def test_separable_and_anisotropic_kernels():
    rows, columns = [1, 0.5, 0], [0.2, 1, 1, 0]
    expected = np.outer(np.fft.ifft(rows), np.fft.ifft(columns))
    np.testing.assert_allclose(DPixP.separable(rows, columns).kernel, expected, atol=1e-15)
    g = DPixP.gaussian((64, 64), 60, aspect=3, angle=np.pi / 4).pair_correlation()
    assert g[-3, 3] < 0.6 < 0.95 < g[3, 3]


@given(st.integers(0, 99), st.integers(0, 6), st.integers(0, 7), st.booleans(), st.booleans())
def test_equivalent_spectra_share_a_law_and_a_canonical_form(seed, dy, dx, reflected, binary):
    rng = np.random.default_rng(seed)
    spectrum = rng.random((7, 8)).round(0 if binary else 9)
    first = DPixP(spectrum)
    second = DPixP(np.roll(reflect(spectrum) if reflected else spectrum, (dy, dx), (0, 1)))
    mask = first.sample(random_state=rng)
    assert first.is_equivalent(second)
    assert second.log_prob(mask) == pytest.approx(first.log_prob(mask))
    np.testing.assert_array_equal(first.canonical().spectrum, second.canonical().spectrum)
    assert not first.is_equivalent(DPixP(spectrum[::-1]))


@pytest.mark.parametrize("draw", ["sample", "gaussian_limit"])
def test_shot_noise_has_the_moments_of_its_formulas(draw):
    rng = np.random.default_rng(0)
    noise = ShotNoise(DPixP(rng.random((5, 6)) ** 3), rng.random((3, 2, 2)))
    images = np.array(getattr(noise, draw)(2000, random_state=rng))
    assert z_score(images.mean(axis=(1, 2)), noise.mean()).max() < 4
    centered = images - noise.mean()
    for dy, dx in itertools.product(range(3), range(-1, 3)):
        products = np.einsum("nyxc,nyxd->ncd", centered, np.roll(centered, (-dy, -dx), (1, 2))) / 30
        assert z_score(products, noise.covariance()[dy, dx]).max() < 4.5
    np.testing.assert_allclose(noise.variance(), noise.covariance()[0, 0].diagonal())


def test_shot_noise_sums_shifted_spots_and_its_variance_is_the_direct_sum():
    process, spot = DPixP(SPECTRA["asymmetric 2 x 3"]), np.array([[1, 2, 0], [5, 0, 0]])
    noise = ShotNoise(process, spot)

    def image(pixels):
        return sum((np.roll(spot, divmod(p, 3), (0, 1)) for p in pixels), np.zeros((2, 3)))

    expected = image(np.flatnonzero(process.sample(random_state=1)))
    np.testing.assert_allclose(noise.sample(random_state=1), expected, atol=1e-12)
    law = law_of(process.spectrum).items()
    assert noise.variance() == pytest.approx(
        sum(p * (image(s)[0, 0] - noise.mean()) ** 2 for s, p in law)
    )


def test_variances_order_as_exchanges_greedy_bernoulli():
    spot = np.zeros((32, 32))
    spot[:7, :2] = spot[:2, :5] = 1
    processes = [DPixP.most_repulsive(spot, 40, exchanges=e) for e in (True, False)]
    best, greedy, bernoulli = (
        ShotNoise(p, spot).variance() for p in [*processes, DPixP.bernoulli((32, 32), 40)]
    )
    assert best < greedy < bernoulli


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DPixP([[0.5, 1.2]]), r"\[0, 1\], but runs from 0.5 to 1.2"),
        (lambda: DPixP([[np.nan]]), "NaN"),
        (lambda: DPixP([0.5]), r"shape \(H, W\)"),
        (lambda: DPixP.disk((4, 4), 17), "do not fit"),
        (lambda: DPixP.directional((4, 6), 5), "size <= 4"),
        (lambda: DPixP.disk((4, 4), 2).log_prob(np.ones((3, 3))), "the grid is"),
        (lambda: ShotNoise(DPixP.disk((4, 4), 2), np.ones((5, 1))), "larger than the grid"),
        (lambda: DPixP.disk((1000, 1000), 400_000).sample(), "GB of memory"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
