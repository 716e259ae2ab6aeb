"""Result folders: their tables, their manifest and its checksums."""
