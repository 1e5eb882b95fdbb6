"""A year's series as waves, and its picture."""
