"""An end correction for θ ~ √φ, where a free surface leaves a wall.

Close to the edge τ is constant, and with no correction the nodes take the values whose generating
function is z (1 − z)^(−3/2). That is a square root moved by a quarter of a cell, an O(h) error,
and it exerts a false point force of O(h²). Multiplying by a quadratic P(z) with P(1) = 1 removes
both. P′(1) = −1/4 undoes the move. The force is the residue at α = 0 of |P(e^{iα})|² over
(2 sin(α/2))³, which P″(1) = 7/16 cancels. The integral of those values is constant but for the
first two midpoints, where it is a multiple of θ at the first free node.
"""

import numpy as np

EDGE_WEIGHTS = np.array([-23 / 94, 7 / 47])
