"""The tables within the station file, a module for each."""
