"""The demo: a simulated season, written as real granules and fed to the running daemon."""
