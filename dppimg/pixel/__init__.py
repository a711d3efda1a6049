"""Determinantal pixel processes: stationary, periodic DPPs on the pixels of an image."""

from .estimator import DPixPEstimator
from .process import DPixP
from .shot_noise import ShotNoise

__all__ = ["DPixP", "DPixPEstimator", "ShotNoise"]
