"""Simulate a continuous DPP, and write its points as CSV."""

import argparse
from typing import Any

from . import _options
from ._paths import one_input, refuse_overwrite

# The block method cannot draw a Gaussian model at its limit, and the others take cubic time.
_MOST_AT_THE_LIMIT, _SHARE_FOR_BLOCKS = 10_000, 0.9


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        choices=("gaussian", "bessel", "ginibre", "matern", "cauchy"),
        metavar="MODEL",
        help="the kind of process: %(choices)s",
    )
    _options.add_output(parser)
    parser.add_argument(
        "--intensity",
        type=float,
        default=100,
        help="the mean number of points per unit of area or volume (default: 100)",
    )
    parser.add_argument(
        "--alpha",
        type=float,
        help="the range of the repulsion (default: the largest possible; 0.9 of that for a "
        f"gaussian pattern that is drawn by blocks, as those of over {_MOST_AT_THE_LIMIT:,} "
        "points are)",
    )
    parser.add_argument(
        "--beta",
        type=float,
        help="the range of the repulsion for the ginibre model, in place of --alpha",
    )
    parser.add_argument(
        "--nu", type=float, help="the shape parameter of the matern or cauchy model (default: 1)"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--box",
        type=float,
        nargs="+",
        default=[0, 0, 1, 1],
        metavar="X",
        help="draw in this box: its lower corner, then its upper one (default: 0 0 1 1)",
    )
    where.add_argument(
        "--ball",
        type=float,
        nargs="+",
        metavar="X",
        help="draw in this ball: its centre, then its radius",
    )
    parser.add_argument(
        "--method",
        default="auto",
        help="the algorithm: fourier, blocks, hermite, prolate, spectral or eigenvalues",
    )
    parser.add_argument(
        "--periodic", action="store_true", help="let points repel across the box's sides"
    )
    parser.add_argument(
        "--thin", type=one_input, metavar="IMAGE", help="keep points where this grey image is light"
    )


def run(options: argparse.Namespace) -> None:
    from .._core.files import atomic_write, check_writable

    if options.output.suffix.lower() not in (".csv", ".txt"):
        raise ValueError(f"Points are written as text; end {options.output} with .csv.")
    check_writable(options.output)
    refuse_overwrite([options.output], [options.thin])

    import numpy as np

    from .. import continuous, io

    retention = io.read_image(options.thin) if options.thin else None
    if options.ball:
        window: Any = continuous.Ball(options.ball[:-1], options.ball[-1])
    else:
        window = continuous.Box(*np.array_split(options.box, 2))
    rng = np.random.default_rng(options.seed)
    model = _model(options, window.dim, window.volume)
    points = model.sample(
        window=window, method=options.method, periodic=options.periodic, random_state=rng
    )
    if retention is not None:
        points = continuous.thin(points, retention, window=window, random_state=rng)
    names = "xyz"[: window.dim] if window.dim <= 3 else [f"x{i + 1}" for i in range(window.dim)]
    with atomic_write(options.output) as file:
        np.savetxt(file, points, fmt="%.17g", delimiter=",", header=",".join(names), comments="")
    _options.report(options, f"{len(points)} points of {model}")


def _model(options: argparse.Namespace, dim: int, volume: float) -> Any:
    from .._core.checks import check_positive
    from ..continuous import BesselDPP, CauchyDPP, GaussianDPP, GinibreDPP, MaternDPP

    intensity = check_positive(options.intensity, "--intensity")
    own, other = ("beta", "alpha") if options.model == "ginibre" else ("alpha", "beta")
    if getattr(options, other) is not None:
        raise ValueError(f"The {options.model} model takes --{own}, not --{other}.")
    value = getattr(options, own)
    if shaped := {"matern": MaternDPP, "cauchy": CauchyDPP}.get(options.model):
        nu = 1 if options.nu is None else options.nu
        return shaped(
            intensity, shaped.max_alpha(intensity, dim, nu=nu) if value is None else value, nu, dim
        )
    if options.nu is not None:
        raise ValueError(f"The {options.model} model has no --nu; matern and cauchy do.")
    if options.model == "ginibre":
        return GinibreDPP(intensity, GinibreDPP.max_beta(intensity) if value is None else value)
    family = GaussianDPP if options.model == "gaussian" else BesselDPP
    if value is None:
        is_large = options.method == "auto" and intensity * volume > _MOST_AT_THE_LIMIT
        by_blocks = family is GaussianDPP and dim <= 2 and (is_large or options.method == "blocks")
        value = family.max_alpha(intensity, dim) * (_SHARE_FOR_BLOCKS if by_blocks else 1)
    return family(intensity, value, dim)
