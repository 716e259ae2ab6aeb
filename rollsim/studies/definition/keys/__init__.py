"""Every key of a study file, for editors and for the manual."""
