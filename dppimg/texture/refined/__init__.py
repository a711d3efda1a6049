"""The refined method: transport maps place pieces of the exemplar, and local search joins them."""

from .fit import fit_refined
from .model import RefinedModel, RefinedScale  # pickles name both as members of this package
from .plan import default_n_scales, default_patch_size

__all__ = ["RefinedModel", "RefinedScale", "default_n_scales", "default_patch_size", "fit_refined"]
