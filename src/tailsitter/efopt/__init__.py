"""EFOPT, a feasibility-first solver for small nonlinear programs."""
