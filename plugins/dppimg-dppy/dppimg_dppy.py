"""DPPy's exact samplers as dppimg backends. DPPy itself is imported when one is used."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppimg

#: One draw of any size, as positions among the items.
Attempt = Callable[[np.random.RandomState], list[int]]

_MOST_TRIES = 5000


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


@dataclass
class IntermediateBackend:
    """DPPy's samplers that draw a small intermediate set first, and read few entries of L.

    They are DPP-VFX (Derezinski, Calandriello and Valko 2019) and alpha-DPP (2020). Both are for
    small draws from many items: the intermediate set has about the square of the size.
    """

    name: str
    prepare_attempt: Callable[..., Attempt]
    exact = True

    def supports(self, kernel: dppimg.FiniteKernel, size: int | None) -> bool:
        return kernel.has_likelihood and not np.iscomplexobj(kernel.likelihood_block([0], [0]))

    def prepare(
        self, kernel: dppimg.FiniteKernel, size: int | None, oversampling: float = 8.0
    ) -> Sampler:
        diagonal = kernel.likelihood_diagonal()
        # DPPy takes features and a function of two sets of them. Here an item's number is its row.
        items = np.flatnonzero(diagonal)[:, None]

        def eval_L(rows: Any, columns: Any = None) -> Any:
            return kernel.likelihood_block(rows[:, 0], (rows if columns is None else columns)[:, 0])

        eval_L.diag = lambda rows: diagonal[rows[:, 0]]  # type: ignore[attr-defined]
        if not len(items):
            return Sampler(lambda state: [])
        # DPPy's first dictionary must expect over ten items, however small the draw.
        oversampling = max(oversampling, 15 / (diagonal / (diagonal + 2)).sum())
        with _explained(self.name):
            attempt = self.prepare_attempt(items, eval_L, oversampling)

        def draw(state: np.random.RandomState) -> Any:
            with _explained(self.name):
                for _ in range(_MOST_TRIES):  # L comes scaled so that `size` is likely
                    if size in (None, len(drawn := attempt(state))):
                        return items[drawn, 0]
            raise ValueError(f"No draw has {size} items: the kernel's rank may be lower.")

        return Sampler(draw)


def _settings(n_items: int, oversampling: float) -> tuple[Any, ...]:
    """For DPPy's dictionary of landmarks, whose seed affects the speed and not the law."""
    n_steps = int(np.log(n_items)) + 2
    return np.random.RandomState(0), None, oversampling, oversampling, n_steps, False


def _vfx(items: Any, eval_L: Any, oversampling: float) -> Attempt:
    from dppy import intermediate_sampling as dppy
    from scipy.optimize import brentq

    info = dppy.vfx_sampling_precompute_constants(
        items, eval_L, *_settings(len(items), oversampling)
    )
    # DPPy rounds the Poisson mean q exp(s / q) up to a whole number, which would scale L by a few
    # hundredths. This q leaves nothing to round.
    least = max(info.s, 2) ** 2
    mean = np.ceil(least * np.exp(info.s / least)) + 1 - 1e-9
    info = info._replace(q=brentq(lambda q: q * np.exp(info.s / q) - mean, least, mean))
    loop = dppy.vfx_sampling_do_sampling_loop
    return lambda state: loop(items, eval_L, info, state, _MOST_TRIES, verbose=False)[0]


def _alpha(items: Any, eval_L: Any, oversampling: float) -> Attempt:
    from dppy import intermediate_sampling as dppy

    info = dppy.alpha_dpp_sampling_precompute_constants(
        items, eval_L, *_settings(len(items), oversampling)
    )
    # With every item's bound tightened once, no draw depends on those before it.
    bounds = [
        dppy.estimate_rls_from_weighted_dict_eigendecomp(
            part, eval_L, info.dict_alphadpp, info.eigvecs_L_hat, info.eigvals_L_hat, 1.0
        )
        for part in np.array_split(items, len(items) // 2000 + 1)
    ]
    info = info._replace(
        r=max(info.deff_alpha_L_hat, 2.0),
        rls_upper_bound=np.concatenate(bounds),
        rls_upper_bound_valid=np.ones(len(items), bool),
    )
    loop = dppy.alpha_dpp_sampling_do_sampling_loop
    return lambda state: loop(items, eval_L, info, state, _MOST_TRIES, verbose=False)[0]


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except dppimg.RankError:
        raise
    except ValueError as error:
        raise ValueError(
            f"Backend {name!r} failed in DPPy: {error} Raise `oversampling` in backend_params, "
            "or use backend='auto'."
        ) from error


@dppimg.hookimpl
def dppimg_sampler_backends() -> list[Any]:
    return [
        SpectralBackend("dppy", "GS"),
        SpectralBackend("dppy-kuta12", "KuTa12"),
        CholeskyBackend(),
        IntermediateBackend("dppy-vfx", _vfx),
        IntermediateBackend("dppy-alpha", _alpha),
    ]
