"""One file for each step of a period. The folder is searched, so there is no list to edit."""
