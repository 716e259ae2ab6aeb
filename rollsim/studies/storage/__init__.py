"""Result folders, and the journal that lets a run go on where it stopped."""
