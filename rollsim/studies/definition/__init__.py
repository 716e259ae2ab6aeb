"""What a study is: its file, its keys, its limits, and the fingerprints that identify it."""
