"""The one way to a solver: CVXPY, compiled programs, the solvers' process, and Numba's cache."""
