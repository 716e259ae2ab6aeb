"""A study is defined, run and stored, in that order. `compare.py` takes one through all three."""
