"""From a sales file to a rule for each item, its score on unseen sales, and the next orders."""
