"""The SimPy processes, the random streams that feed them and the ledger that they write."""
