"""The physics. A flow is a water, a regime that fixes its Froude number, and its boundaries."""
