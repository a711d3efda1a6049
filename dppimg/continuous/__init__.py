"""DPPs on boxes, balls, polygons and masks: simulation, summary statistics and estimation."""

from .estimation.completion import complete_pattern
from .estimation.nonparametric import NonparametricDPPEstimator
from .estimation.parametric import ParametricDPPEstimator
from .estimation.summaries import k_function, pair_correlation
from .models.bessel import BesselDPP
from .models.fourier import FourierDPP
from .models.gaussian import GaussianDPP, InhomogeneousGaussianDPP
from .models.ginibre import GinibreDPP
from .models.projection import ProjectionDPP
from .models.thinning import thin
from .windows.outlines import MaskWindow, Polygon
from .windows.shapes import Ball, Box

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
