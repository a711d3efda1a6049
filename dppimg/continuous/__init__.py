"""DPPs on boxes, balls, polygons and masks: simulation, summary statistics and estimation."""

from .bessel import BesselDPP
from .completion import complete_pattern
from .fourier import FourierDPP
from .gaussian import GaussianDPP, InhomogeneousGaussianDPP
from .ginibre import GinibreDPP
from .nonparametric import NonparametricDPPEstimator
from .outlines import MaskWindow, Polygon
from .parametric import ParametricDPPEstimator
from .projection import ProjectionDPP
from .summaries import k_function, pair_correlation
from .thinning import thin
from .windows import Ball, Box

__all__ = [
    "Ball",
    "BesselDPP",
    "Box",
    "FourierDPP",
    "GaussianDPP",
    "GinibreDPP",
    "InhomogeneousGaussianDPP",
    "MaskWindow",
    "NonparametricDPPEstimator",
    "ParametricDPPEstimator",
    "Polygon",
    "ProjectionDPP",
    "complete_pattern",
    "k_function",
    "pair_correlation",
    "thin",
]
