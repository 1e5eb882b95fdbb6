"""What is made for each day and period: maxima, moving windows, fills and their maps."""
