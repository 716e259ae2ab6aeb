"""The compiled recursion behind `dp`. It is slow to import, so it loads on first use.

docs/dp.md gives the method. `search` runs its rounds, each of three steps:

1. `setups` runs the recursion F(t, z) on straight pieces. `envelope` holds F.
2. `sizing` finds the best lots for those setups.
3. `curves` adds tangents to the cost of a lot, f, and to that of the closing stock, g.
"""
