"""Defines the station file's models, loads the file, and writes its commented template."""
