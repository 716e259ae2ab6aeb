"""Pure optimisation: a problem in, lots out.

Each folder is a family. Its `__init__` imports its planners, and a `Planner` that sets `kind` is
known by that name.
"""
