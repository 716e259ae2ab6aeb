"""The problem that a planner is given, and how it is built from what a policy sees."""
