"""The one way to a solver: CVXPY, repeated solves in HiGHS, the solvers' own process,
and Numba's cache.
"""
