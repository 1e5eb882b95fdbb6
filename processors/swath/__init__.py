"""Gridding, cloud screening and registration of raw passes."""
