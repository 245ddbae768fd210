"""Solid boundaries: one wall of faces, below or above the water; and a smooth bed."""
