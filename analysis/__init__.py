"""`profile`: one pixel's history, as a table or a plot."""
