"""From a sales file to demand that can be replayed, and forecasts that see only the past."""
