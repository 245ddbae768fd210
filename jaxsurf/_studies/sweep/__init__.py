"""Solving a problem at every point of a grid of its parameters."""

from .run import sweep

__all__ = ["sweep"]
