"""DPPs on boxes, balls, polygons and masks: simulation, summary statistics and estimation."""

from .estimation.completion import complete_pattern
from .estimation.envelopes import Envelope, envelope
from .estimation.nonparametric import NonparametricDPPEstimator
from .estimation.parametric import ParametricDPPEstimator
from .estimation.summaries import k_function, pair_correlation
from .models.bessel import BesselDPP
from .models.fourier import FourierDPP
from .models.gaussian import GaussianDPP, InhomogeneousGaussianDPP
from .models.ginibre import GinibreDPP
from .models.projection import ProjectionDPP
from .models.shaped import CauchyDPP, MaternDPP
from .models.thinning import thin
from .windows.mask import MaskWindow
from .windows.polygon import Polygon
from .windows.shapes import Ball, Box

__all__ = [
    "Ball",
    "BesselDPP",
    "Box",
    "CauchyDPP",
    "Envelope",
    "FourierDPP",
    "GaussianDPP",
    "GinibreDPP",
    "InhomogeneousGaussianDPP",
    "MaskWindow",
    "MaternDPP",
    "NonparametricDPPEstimator",
    "ParametricDPPEstimator",
    "Polygon",
    "ProjectionDPP",
    "complete_pattern",
    "envelope",
    "k_function",
    "pair_correlation",
    "thin",
]
