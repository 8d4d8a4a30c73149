"""Linear models from experiments, and the constrained MPC on them that collectors and pumps share."""
