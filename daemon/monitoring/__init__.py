"""What the station reports about itself: status, notices and comparisons of sensors."""
