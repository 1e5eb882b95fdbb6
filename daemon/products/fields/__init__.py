"""The state of each of a mill's fields, and the files that show it."""
