"""DPPy's exact samplers as dppimg backends. DPPy itself is imported when one is used."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppimg


@dataclass
class Sampler:
    draw: Callable[[np.random.RandomState], Any]

    def sample(self, rng: np.random.Generator) -> Any:
        return self.draw(np.random.RandomState(rng.bit_generator))  # DPPy takes no Generator


@dataclass
class SpectralBackend:
    """The spectral algorithm, with one of DPPy's projection samplers."""

    name: str
    mode: str
    exact = True

    def supports(self, kernel: dppimg.FiniteKernel, size: int | None) -> bool:
        """DPPy's samplers are for real kernels, and its k-DPP needs L."""
        is_real = not np.iscomplexobj(kernel.spectrum()[1])
        return is_real and (
            size in (None, len(kernel.log_odds)) or bool(np.isfinite(kernel.log_odds).all())
        )

    def prepare(self, kernel: dppimg.FiniteKernel, size: int | None) -> Sampler:
        from dppy import exact_sampling as dppy

        eigenvalues, vectors = kernel.spectrum()
        if size is not None and size < len(eigenvalues):
            odds = np.exp(kernel.log_odds)
            with np.errstate(over="ignore"):
                polynomials = dppy.elementary_symmetric_polynomials(odds, size)
            if not np.isfinite(polynomials).all():
                raise ValueError(f"DPPy overflows at size {size}; use backend='spectral'.")

        def draw(state: np.random.RandomState) -> Any:
            if size is None:
                kept = dppy.dpp_eig_vecs_selector(eigenvalues, vectors, state)
            elif size == len(eigenvalues):
                kept = vectors
            else:
                kept = dppy.k_dpp_eig_vecs_selector(odds, vectors, size, polynomials, state)
            return dppy.proj_dpp_sampler_eig(kept, mode=self.mode, random_state=state)

        return Sampler(draw)


class CholeskyBackend:
    """DPPy's sequential sampler, which needs no eigendecomposition."""

    name = "dppy-cholesky"
    exact = True

    def supports(self, kernel: dppimg.FiniteKernel, size: int | None) -> bool:
        return size is None and not np.iscomplexobj(kernel.correlation_matrix())

    def prepare(self, kernel: dppimg.FiniteKernel, size: int | None) -> Sampler:
        from dppy.exact_sampling import dpp_sampler_generic_kernel

        K = kernel.correlation_matrix()
        return Sampler(lambda state: dpp_sampler_generic_kernel(K, state)[0])


@dppimg.hookimpl
def dppimg_sampler_backends() -> list[Any]:
    return [
        SpectralBackend("dppy", "GS"),
        SpectralBackend("dppy-kuta12", "KuTa12"),
        CholeskyBackend(),
    ]
