"""What a run found: its tables, its notices and their words."""
