"""Study files, the runs that they describe, and the results that are kept."""
