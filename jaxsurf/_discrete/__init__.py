"""The mesh, its stencils and kernels, and the residual on it."""
