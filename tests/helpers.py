"""Small things that several test modules use."""

import numpy as np

#: A correct sampler falls under this p-value once in 10,000 seeds.
LEVEL = 1e-4


def orthonormal(n_rows, n_columns, complex_=False, seed=0):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n_rows, n_columns))
    if complex_:
        matrix = matrix + 1j * rng.normal(size=matrix.shape)
    return np.linalg.qr(matrix)[0]


def with_eigenvalues(eigenvalues, complex_=False, seed=0):
    vectors = orthonormal(len(eigenvalues), len(eigenvalues), complex_, seed)
    return (vectors * eigenvalues) @ vectors.conj().T


def restrict(law, include=(), exclude=()):
    """The law given that `include` are drawn and `exclude` are not, and that event's mass."""
    kept = {s: p for s, p in law.items() if set(include) <= set(s) and not set(exclude) & set(s)}
    mass = sum(kept.values())
    return {s: p / mass for s, p in kept.items()} if mass > 1e-12 else {}, mass


def z_score(values, expected):
    """How many standard errors the mean of `values` (along axis 0) is from `expected`."""
    values = np.asarray(values, float)
    return np.abs(values.mean(axis=0) - expected) / (
        values.std(axis=0, ddof=1) / len(values) ** 0.5
    )
