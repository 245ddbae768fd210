"""Inverse problems: the parameters, or the pressure, that make a sampled surface."""
