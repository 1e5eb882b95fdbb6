"""The daily global AVHRR grids."""
