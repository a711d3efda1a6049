"""
A plugin in one script
======================

A sampler backend in one script: written, checked against the true law, registered and used.
"""

import itertools

import numpy as np

import dppimg


class EnumerationSampler:
    def __init__(self, K, size):
        sizes = range(len(K) + 1) if size is None else [size]
        self.subsets = [s for n in sizes for s in itertools.combinations(range(len(K)), n)]
        outside = [np.diag(~np.isin(range(len(K)), subset)) for subset in self.subsets]
        weights = np.abs(np.linalg.det(K - np.array(outside)))
        self.cumulative = weights.cumsum() / weights.sum()

    def sample(self, rng):
        return self.subsets[self.cumulative.searchsorted(rng.random())]


class EnumerationBackend:
    name = "enumeration"
    exact = True

    def supports(self, kernel, size):
        return kernel.n_items <= 12

    def prepare(self, kernel, size):
        return EnumerationSampler(kernel.correlation_matrix(), size)


class Plugin:
    @dppimg.hookimpl
    def dppimg_sampler_backends(self):
        return [EnumerationBackend()]


dppimg.testing.check_backend(EnumerationBackend())
dppimg.register_plugin(Plugin())
X = np.random.default_rng(0).normal(size=(10, 2))
print(dppimg.DPPSampler(3, backend="enumeration", random_state=0).fit(X).indices_)
