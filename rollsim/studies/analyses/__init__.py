"""What drives many runs: sweeps, tuning and learning."""
