"""Holes with known truth in bundled photographs, and the two measures of a fill."""

import functools

import numpy as np
from scipy.ndimage import binary_erosion, distance_transform_edt, gaussian_filter
from skimage import data, draw
from skimage.io import imread
from sklearn.datasets import load_sample_image

PHOTOGRAPHS = (
    *("rocket", "china", "coffee", "camera", "chelsea"),
    *("flower", "brick", "gravel", "astronaut", "immunohistochemistry"),
)

# A disc is (row, column, radius).
TWELVE = [
    ("rocket", (90, 400, 45)),
    ("china", (255, 500, 40)),
    ("china", np.s_[0:50, 330:640]),
    ("china", np.s_[360:427, 480:580]),
    ("coffee", (110, 530, 42)),
    ("coffee", (345, 150, 28)),
    ("camera", (400, 455, 40)),
    ("camera", np.s_[0:100, 400:512]),
    ("chelsea", (45, 230, 36)),
    ("flower", (120, 540, 50)),
    ("brick", (256, 256, 55)),
    ("gravel", (250, 250, 55)),
]


@functools.cache
def photograph(name):
    return (
        load_sample_image(f"{name}.jpg") if name in ("china", "flower") else getattr(data, name)()
    )


def twelve_holes():
    for name, place in TWELVE:
        image = photograph(name)
        hole = np.zeros(image.shape[:2], bool)
        hole[draw.disk(place[:2], place[2], shape=hole.shape) if len(place) == 3 else place] = True
        yield image, hole


#: Holes that cross a horizon, an edge or a repeating row: in bundled photographs, and by the names
#: of their files in the Kodak suite. The constants were tuned on 01, 16, 19 and 21 alone.
CROSSING = [
    ("china", np.s_[170:290, 520:590]),
    ("camera", np.s_[150:270, 430:490]),
    ("rocket", np.s_[150:230, 290:350]),
    ("coffee", np.s_[300:370, 380:450]),
    ("01", np.s_[180:300, 250:340]),
    ("16", np.s_[170:400, 610:690]),
    ("19", np.s_[468:590, 55:155]),
    ("21", np.s_[240:340, 620:700]),
    ("06", np.s_[40:190, 120:200]),
    ("08", np.s_[200:310, 420:500]),
    ("09", np.s_[440:600, 30:100]),
    ("24", np.s_[250:360, 250:350]),
]


def crossing_holes(folder):
    for name, place in CROSSING:
        if name in PHOTOGRAPHS or (folder and (folder / f"{name}.png").exists()):
            image = photograph(name) if name in PHOTOGRAPHS else imread(folder / f"{name}.png")
            hole = np.zeros(image.shape[:2], bool)
            hole[place] = True
            yield image, hole


def random_holes(seed, count=100, images=None):
    """Ellipses, strokes and boxes on the border in turn, anywhere in the photographs."""
    rng = np.random.default_rng(seed)
    images = images or [photograph(name) for name in PHOTOGRAPHS]
    for index in range(count):
        image = images[index % len(images)]
        yield image, (_ellipse, _stroke, _box)[index % 3](image.shape[:2], rng)


def _ellipse(shape, rng):
    hole, center = np.zeros(shape, bool), rng.uniform(50, np.subtract(shape, 50))
    hole[draw.ellipse(*center, *rng.uniform(15, 50, 2), shape, rng.uniform(0, np.pi))] = True
    return hole


def _stroke(shape, rng):
    angles = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.06, rng.integers(80, 220)).cumsum()
    steps = np.column_stack([np.sin(angles), np.cos(angles)])
    path = (rng.uniform(60, np.subtract(shape, 60)) + steps.cumsum(axis=0)).astype(int)
    clear = np.ones(shape, bool)
    clear[tuple(path.clip(0, np.subtract(shape, 1)).T)] = False
    return distance_transform_edt(clear) <= rng.uniform(4, 14)


def _box(shape, rng):
    hole = np.zeros(shape, bool)
    side = np.rot90(hole, rng.integers(4))
    depth, length = rng.integers(20, 70), rng.integers(50, 140)
    start = rng.integers(side.shape[1] - length)
    side[:depth, start : start + length] = True
    return hole


def _blur(image, sigma):
    return gaussian_filter(np.atleast_3d(image).astype(np.float32), (sigma, sigma, 0))


def tone_error(truth, fill, hole):
    """The RMS difference over the hole after a Gaussian blur of 4 pixels, in grey levels."""
    return float(np.sqrt(np.mean(_blur(fill.astype(float) - truth, 4)[hole] ** 2)))


def grain(image, where):
    """The mean absolute difference from a Gaussian blur of 1.5 pixels."""
    return float(np.abs(np.atleast_3d(image) - _blur(image, 1.5))[where].mean())


def grain_error(truth, fill, hole):
    """The logarithm of the fill's grain over the truth's, 3 pixels inside the hole."""
    inside = binary_erosion(hole, iterations=3, border_value=1)
    return float(np.log((grain(fill, inside) + 1e-3) / (grain(truth, inside) + 1e-3)))
