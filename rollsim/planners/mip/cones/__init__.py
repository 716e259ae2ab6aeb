"""The CVXPY model behind `conic`, and its search. They run in the solver's process."""
