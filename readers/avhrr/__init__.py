"""Reads the daily global AVHRR grids."""
