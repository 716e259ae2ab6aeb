"""Where the lessons that users copied from release 0.1 find their parts."""
