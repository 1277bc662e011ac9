"""EFOPT, a feasibility-first solver for small nonlinear programs. docs/efopt.md is its manual."""

from tailsitter.efopt.interface import minimize, minimize_compiled
from tailsitter.efopt.model import Status

__all__ = ["Status", "minimize", "minimize_compiled"]
