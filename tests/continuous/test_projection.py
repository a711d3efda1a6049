import numpy as np
import pytest
from helpers import LEVEL, z_score
from scipy.stats import kstest

from dppimg.continuous import Ball, Box, FourierDPP, GaussianDPP, ProjectionDPP, complete_pattern

LINE = Box(0, 1)


def sines(x):
    return np.sqrt(2) * np.sin(np.pi * x * np.arange(1, 5))


def linear_statistic_z(process, patterns):
    """The mean and variance of sums of waves over the points, against the kernel's."""
    window = process.window
    nodes, weights = window.quadrature(window.radius / (40 if window.dim == 1 else 12))
    K, scores = process.kernel(nodes, nodes), []
    for cycles in (1, 2, 3):
        f = np.cos(2 * np.pi * cycles * (nodes - window.lower) @ (1 / window.sides))
        sums = np.array(
            [
                np.cos(2 * np.pi * cycles * (p - window.lower) @ (1 / window.sides)).sum()
                for p in patterns
            ]
        )
        mean = (weights * f) @ K.diagonal().real
        variance = (weights * f**2) @ K.diagonal().real - (weights * f) @ np.abs(K) ** 2 @ (
            weights * f
        )
        scores += [z_score(sums, mean), z_score((sums - mean) ** 2, variance)]
    return max(scores)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ProjectionDPP(LINE, features=sines),
        lambda: ProjectionDPP(LINE, kernel=lambda x, y: sines(x) @ sines(y).T, bound=8),
        lambda: ProjectionDPP(
            Ball([0, 0], 1),
            features=lambda x: (x @ [[1], [1j]]) ** np.arange(4) * np.sqrt(np.arange(1, 5) / np.pi),
        ),
        lambda: FourierDPP([[0, 0], [1, 0], [0, 1], [1, 1], [2, 1]], Box([1, 2], [3, 3])),
        lambda: FourierDPP(np.argwhere(np.ones((3, 2))), use_bound=True),
        lambda: FourierDPP([-1, 0, 1, 2, 4], Box(-3, 2), use_bound=True),
    ],
    ids=["features", "kernel", "complex on a disc", "fourier", "quadratic bound", "line proposal"],
)
def test_moments(make):
    process = make()
    patterns = process.sample(800, random_state=0)
    assert {len(points) for points in patterns} == {process.size}
    assert linear_statistic_z(process, patterns) < 4
    rng = np.random.default_rng(0)
    assert (
        linear_statistic_z(process, [process.window.uniform(process.size, rng) for _ in patterns])
        > 4
    )


@pytest.mark.parametrize("use_bound", [False, True])
@pytest.mark.parametrize("dim", [1, 2])
def test_the_last_point_follows_its_conditional_density(use_bound, dim):
    process = FourierDPP(np.argwhere(np.ones((4,) if dim == 1 else (2, 2))), use_bound=use_bound)
    given = np.array([[0.1, 0.2], [0.25, 0.7], [0.97, 0.5]])[:, :dim]
    grid = (np.argwhere(np.ones((400, 20)[:dim])) + 0.5) / (400, 20)[:dim]
    cross = process.kernel(given, grid)
    density = (
        4 - (cross.conj() * np.linalg.solve(process.kernel(given, given), cross)).sum(axis=0).real
    )
    cdf = np.append(0, density.reshape(400, -1).sum(axis=1).cumsum()) / density.sum()
    patterns = np.array(process.sample(2000, given=given, random_state=0))
    np.testing.assert_array_equal(patterns[0, :3], given)
    assert (
        kstest(patterns[:, 3, 0], lambda x: np.interp(x, np.linspace(0, 1, 401), cdf)).pvalue
        > LEVEL
    )


def test_inpainting_matches_brute_force_where_the_papers_recipe_does_not():
    process, region, given = FourierDPP([-1, 0, 1]), Box(0.1, 0.5), np.array([[0.7]])
    rng = np.random.default_rng(0)
    pairs = rng.uniform(0.1, 0.5, (200_000, 2))
    waves = np.exp(2j * np.pi * np.insert(pairs, 0, 0.7, axis=1)[..., None] * [-1, 0, 1])
    brute = pairs[27 * rng.random(len(pairs)) < np.abs(np.linalg.det(waves)) ** 2]
    ours = np.array(process.sample(4000, given=given, region=region, random_state=rng))[:, 1:, 0]

    # The recipe: the chain rule on the conditional kernel, cut to the region as it is.
    grid = np.linspace(0.1, 0.5, 200)[:, None]
    K = process.kernel(grid, grid) - process.kernel(grid, given) @ process.kernel(given, grid) / 3
    first = K.diagonal().real
    second = (first - np.abs(K) ** 2 / first[:, None]).clip(0)
    joint = first[:, None] * second / second.sum(axis=1, keepdims=True)
    cells = rng.choice(200**2, 4000, p=joint.ravel() / joint.sum())
    recipe = grid[np.column_stack(np.divmod(cells, 200)), 0]

    def p_value(draws):
        return min(
            kstest(f(draws, axis=1), f(brute, axis=1)).pvalue for f in (np.min, np.max, np.ptp)
        )

    assert p_value(recipe) < LEVEL < p_value(ours)


def test_a_low_bound_is_an_error_even_where_quadrature_misses_it():
    with pytest.raises(ValueError, match="above the bound 3"):
        ProjectionDPP(LINE, features=sines, bound=3)
    process = ProjectionDPP(LINE, features=sines)
    process.bound = 3
    with pytest.raises(ValueError, match="would be biased"):
        process.sample(random_state=0)


@pytest.mark.parametrize(
    "hidden",
    [
        {"region": Box([0.2, 0.3], [0.7, 0.8])},
        {"region": Ball([0.5, 0.5], 0.28)},
        {"retention": 0.75},
        {"retention": lambda x: 0.5 + x[:, 0] / 2},
    ],
)
@pytest.mark.slow
def test_completion_restores_what_is_missing(hidden):
    rng, added = np.random.default_rng(0), []
    for points in GaussianDPP(60, 0.065).sample(8, random_state=rng):
        region, retention = hidden.get("region"), hidden.get("retention")
        chances = (
            ~region.contains(points)
            if region
            else retention(points)
            if callable(retention)
            else retention
        )
        seen = points[rng.random(len(points)) < chances]
        completed = complete_pattern(seen, random_state=rng, **hidden)
        np.testing.assert_array_equal(completed[: len(seen)], seen)
        added.append(completed[len(seen) :])
    new = np.vstack(added)
    assert len(new) / 8 == pytest.approx(15, abs=5)
    assert region is None or region.contains(new).all()
    assert not callable(retention) or new[:, 0].mean() < 0.43


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FourierDPP([0, 1, 1]), "distinct"),
        (lambda: FourierDPP([0.5]), "integers"),
        (lambda: FourierDPP([0, 1]).sample(given=[1.5]), "outside the window"),
        (lambda: FourierDPP([0, 1, 2]).sample(given=[0.5, 0.5]), "repeated"),
        (lambda: FourierDPP([0, 2, 4]).sample(given=[0.25, 0.75]), "cannot occur together"),
        (lambda: FourierDPP([0]).sample(given=[0.1, 0.2]), "give fewer"),
        (lambda: FourierDPP([0, 1]).sample(given=[0.3], region=Box(0.2, 0.4)), "inside the region"),
        (lambda: FourierDPP([0, 1]).sample(region=Box(0.5, 2)), "must lie inside the window"),
        (lambda: FourierDPP(range(40)).sample(region=Box(0.5, 0.501)), "too unlikely"),
        (lambda: FourierDPP(np.arange(10**6)).sample(), "GB of memory"),
        (lambda: ProjectionDPP(Box(0, 0.7), features=sines), "not a projection"),
        (
            lambda: ProjectionDPP(LINE, kernel=lambda x, y: np.exp(-9 * (x - y.T) ** 2)),
            "not a projection",
        ),
        (lambda: ProjectionDPP(LINE), "either features or kernel"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
