"""The compiled recursion behind `dp`. docs/dp.md gives the method. It is slow to import, so it loads on first use."""
