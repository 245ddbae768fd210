"""The water: deep, or in a channel. It has the kernels, and lays out the mesh."""
