"""Submerged bodies, which act on the surface as a pressure does."""
