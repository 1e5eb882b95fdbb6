"""Scenes that are finer than a stream's grid, averaged onto it."""
