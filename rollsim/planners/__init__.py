"""Pure optimisation: a problem in, lots out. A module here whose `Planner` sets `kind` is a new planner."""
