"""Solvers for arrays and operators. Nothing here knows about water."""
