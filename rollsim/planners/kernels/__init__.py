"""The compiled parts of the simpler planners. They are slow to import, so they load on first use."""
