"""Choosing a mesh, reaching a solution on it, and measuring that solution."""
