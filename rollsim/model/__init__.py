"""What is simulated, and the words that the other parts use to talk to each other."""
