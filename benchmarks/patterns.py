"""Drawn exemplars whose shapes can be counted: discs, a wall of bricks, and other pavings."""

import numpy as np
from scipy import ndimage
from skimage import measure

BRICK, JOINT, TURN = (23.4, 61.7), 3, 0.03


def discs(radius, seed, side=320):
    """Discs of random light colours on a dark ground: about 28% of it, at least 6 pixels apart."""
    rng, centers = np.random.default_rng(seed), np.empty((0, 2))
    wanted = 0.28 * (side + 2 * radius) ** 2 / (np.pi * radius**2)
    for center in rng.uniform(-radius, side + radius, (20_000, 2)):
        if len(centers) < wanted and (np.hypot(*(centers - center).T) >= 2 * radius + 6).all():
            centers = np.vstack([centers, center])
    image, (y, x) = np.full((side, side, 3), 30.0), np.indices((side, side))
    for row, column in centers:
        cover = (radius + 0.5 - np.hypot(y - row, x - column)).clip(0, 1)[..., None]
        image += cover * (rng.uniform(140, 255, 3) - image)
    return (image + rng.normal(0, 2, image.shape)).clip(0, 255).astype(np.uint8)


def bricks(seed, side=320, brick=BRICK):
    """A running bond, slightly turned, whose bricks differ in colour."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    down = y * np.cos(TURN) + x * np.sin(TURN) + rng.uniform(0, 50)
    across = x * np.cos(TURN) - y * np.sin(TURN) + rng.uniform(50, 100)
    course, down = np.divmod(down, brick[0])
    number, across = np.divmod(across + course % 2 * brick[1] / 2, brick[1])
    inside = np.minimum(np.minimum(down, brick[0] - down), np.minimum(across, brick[1] - across))
    cover = (inside - JOINT / 2 + 0.5).clip(0, 1)[..., None]
    colors = rng.uniform(-25, 25, (99, 99, 1)) + rng.uniform(-8, 8, (99, 99, 3))
    colors += (190, 135, 115)
    image = 40 + cover * (colors[course.astype(int), number.astype(int)] - 40)
    return (image + rng.normal(0, 4, image.shape)).clip(0, 255).astype(np.uint8)


def blobs(image, level):
    """The light shapes that do not touch the border."""
    height, width = image.shape[:2]
    return [
        blob
        for blob in measure.regionprops(measure.label(image.mean(axis=2) > level, connectivity=1))
        if min(blob.bbox[:2]) > 0 and blob.bbox[2] < height and blob.bbox[3] < width
    ]


def whole_discs(image, radius):
    """The share of the blobs whose area is within 10% of a disc's, and whose axes are within 8%."""
    return np.mean(
        [
            abs(blob.area / (np.pi * radius**2) - 1) < 0.1
            and blob.axis_minor_length > 0.92 * blob.axis_major_length
            for blob in blobs(image, 110)
        ]
    )


def whole_bricks(image, brick=BRICK):
    """The share of the blobs whose area is within 10% of a brick's, with a solidity over 0.92."""
    area = (brick[0] - JOINT) * (brick[1] - JOINT)
    return np.mean([abs(b.area / area - 1) < 0.1 and b.solidity > 0.92 for b in blobs(image, 93)])


def planks(width, length, shifts):
    """A bond: each course of planks is moved along by the next of `shifts`, in lengths."""

    def units(y, x):
        course, down = np.divmod(y, width)
        number, along = np.divmod(
            x + length * np.take(shifts, np.int64(course), mode="wrap"), length
        )
        return (course, number), (down, along), (width, length)

    return units


def running(width, length, parts):
    """Planks whose courses each move on by one part in so many."""
    return planks(width, length, np.arange(parts) / parts)


def basket(width, length):
    """Square blocks of strips, which run across and down by turns."""

    def units(y, x):
        is_turned = (y // length + x // length) % 2 == 1
        first, second = np.where(is_turned, x, y), np.where(is_turned, y, x)
        (strip, down), (block, along) = np.divmod(first, width), np.divmod(second, length)
        return (2 * strip + is_turned, block), (down, along), (width, length)

    return units


def herringbone(width, length):
    """Planks at right angles, the end of each against the side of the next."""

    def units(y, x):
        is_turned = (x // width - y // width) % (2 * length // width) >= length // width
        first, second = np.where(is_turned, x, y), np.where(is_turned, y - width, x)
        strip, down = np.divmod(first, width)
        number, along = np.divmod(second - strip * width, 2 * length)
        return (2 * strip + is_turned, number), (down, along), (width, length)

    return units


def paving(units, seed, side=320, angle=0.0, joint=JOINT):
    """The units in random tones, between dark joints, turned by an angle in degrees."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    top, left = rng.uniform(0, 200, 2) if angle else rng.integers(200, size=2)
    names, (down, along), (width, length) = units(y * cos + x * sin + top, x * cos - y * sin + left)
    inside = np.minimum(np.minimum(down, width - down), np.minimum(along, length - along))
    cover = (inside - joint / 2 + 0.5).clip(0, 1)[..., None] if joint else 1
    colors = rng.uniform(-25, 25, (199, 199, 1)) + rng.uniform(-8, 8, (199, 199, 3))
    colors += (190, 135, 115)
    image = 40 + cover * (colors[tuple(np.int64(names) % 199)] - 40)
    return (image + rng.normal(0, 4, image.shape)).clip(0, 255).astype(np.uint8)


def whole_units(image, exemplar):
    """The share of the blobs whose area and length are within 10% of the exemplar's usual ones."""
    found, known = (
        np.array([(blob.area, blob.axis_major_length) for blob in blobs(each, 93)])
        for each in (image, exemplar)
    )
    return np.mean((abs(found / np.median(known, axis=0) - 1) < 0.1).all(axis=1))


def boards(seed, shape=(160, 320)):
    """Grained boards that run right across, between joints of uneven spacing, width and depth."""
    rng = np.random.default_rng(seed)
    image = 170 + ndimage.gaussian_filter(rng.normal(0, 25, shape), (0.7, 5))
    for number, row in enumerate(np.arange(8, shape[0] - 5, 24)):
        start = row + rng.integers(-1, 2)
        image[start : start + 1 + number % 3] -= rng.uniform(90, 140)
    return image.clip(0, 255).astype(np.uint8)
