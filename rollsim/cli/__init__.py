"""The `rollsim` command."""
