"""What `play` shows in a terminal: the rules, each period, and the ranking at the end."""
