"""The quilted method: large rigid pieces, used in the proportions that DPP atoms set."""

from .fit import ATOM_SIZE, choose_step, fit_quilted
from .model import QuiltedModel, QuiltedScale

__all__ = ["ATOM_SIZE", "QuiltedModel", "QuiltedScale", "choose_step", "fit_quilted"]
