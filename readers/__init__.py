"""Readers turn files into scenes, masks and zones. One module for each format."""
