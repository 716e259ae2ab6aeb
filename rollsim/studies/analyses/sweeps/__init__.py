"""One study for each combination of some factors."""
