"""The models and kernels behind the exact planners. They are slow to import, so they load on first use."""
