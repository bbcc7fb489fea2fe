"""Steps of a low-discrepancy sequence, by which planning spreads shifts and rotations evenly."""

import numpy as np

# The first three powers of 1 / g, where g**4 = g + 1. Their multiples, modulo 1, fill the unit cube
# evenly, as those of the golden ratio fill the unit interval.
R3_STEPS = np.array([0.8191725134, 0.6710436067, 0.5497004779])
