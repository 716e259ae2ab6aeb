"""Demand laws. A module here that subclasses `Demand` and sets `kind` is a new law."""
