"""Free surfaces: plain, under a pressure or a forcing, or leaving a lip."""
