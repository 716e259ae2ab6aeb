"""What users give: checked values, specs and their kinds, input errors, and tables from files."""
