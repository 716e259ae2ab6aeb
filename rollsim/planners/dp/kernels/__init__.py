"""The compiled recursion behind `dp`. It is slow to import, so it loads on first use."""
