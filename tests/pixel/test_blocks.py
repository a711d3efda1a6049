"""The block method against a DPixP's own law."""

import itertools

import numpy as np
import pytest
from helpers import LEVEL, z_score

from dppimg import DPixP
from dppimg._core.blocks import BlockGrid
from dppimg.pixel import ShotNoise
from dppimg.testing import law_p_value


def skewed(shape, size):
    """A spectrum with no symmetry, whose kernel is complex."""
    broad, narrow = (DPixP.gaussian(shape, n, peak=0.4).spectrum for n in (0.6 * size, 0.4 * size))
    return DPixP(broad + np.roll(narrow, shape[1] // 10, axis=1))


def neighbours(masks, offset):
    return np.array(masks) & np.roll(masks, offset, axis=(1, 2))


@pytest.mark.slow
def test_a_ring_of_two_blocks_has_the_exact_law(monkeypatch):
    process = DPixP.gaussian((1, 13), 5, peak=0.95)
    subsets = [s for count in range(14) for s in itertools.combinations(range(13), count)]
    K = process.kernel[0][np.subtract.outer(np.arange(13), np.arange(13))].real
    L = np.linalg.solve(np.eye(13) - K, K)
    law = {s: np.linalg.det(L[np.ix_(s, s)]) * np.linalg.det(np.eye(13) - K) for s in subsets}

    def p_value():
        masks = process.sample(4000, method="blocks", random_state=0)
        return law_p_value(map(np.flatnonzero, masks), law)

    assert p_value() > LEVEL
    monkeypatch.setattr(BlockGrid, "earlier", lambda *arguments: [])
    assert p_value() < LEVEL


@pytest.mark.parametrize(
    "process",
    [
        DPixP.gaussian((29, 31), 90, peak=0.85),
        DPixP.gaussian((30, 30), 70, peak=0.8, aspect=2, angle=0.6),
        skewed((24, 30), 60),
    ],
    ids=["uneven", "oblique", "complex"],
)
@pytest.mark.slow
def test_pairs_repel_everywhere_and_across_the_wrap(process):
    masks = process.sample(200, method="blocks", random_state=0)
    counts, density = np.sum(masks, axis=(1, 2)), process.spectrum.mean()
    assert z_score(counts, process.mean_size()) < 4
    assert z_score((counts - process.mean_size()) ** 2, process.size_variance()) < 4
    wrapped = np.zeros(3)  # pairs seen, expected, and expected of independent pixels
    for offset in [(0, 1), (1, 0), (1, 1), (1, -1)]:
        pairs = neighbours(masks, offset)
        chance = density**2 * process.pair_correlation()[offset]
        assert abs(pairs.sum() - chance * pairs.size) < 4 * (chance * pairs.size) ** 0.5
        across = pairs[:, 0] if offset[0] else pairs[:, :, 0]
        wrapped += across.sum(), chance * across.size, density**2 * across.size
    assert abs(wrapped[0] - wrapped[1]) < 4 * wrapped[1] ** 0.5 < wrapped[2] - wrapped[0]


def test_shot_noise_by_blocks():
    noise = ShotNoise(DPixP.gaussian((128, 128), 600, peak=0.8), np.ones((6, 6)))
    images = np.array(noise.sample(8, method="blocks", random_state=0))
    assert z_score(((images - noise.mean()) ** 2).mean(axis=(1, 2)), noise.variance()) < 4
    assert DPixP.bernoulli((9, 9), 81).sample(method="blocks").all()


def test_spectra_that_blocks_cannot_serve():
    disk = DPixP.disk((256, 256), 3000)
    with pytest.raises(ValueError, match="spectrum under 1"):
        disk.sample(method="blocks")
    with pytest.raises(ValueError, match="too rough"):
        DPixP(0.8 * disk.spectrum).sample(method="blocks")
    smooth = DPixP.gaussian((64, 1024), 1600, peak=0.4).spectrum
    echo = DPixP(smooth * (1 + np.cos(np.pi * np.arange(1024))))  # repels half the grid away too
    with pytest.raises(ValueError, match="too rough"):
        echo.sample(method="blocks")
