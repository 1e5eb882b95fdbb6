"""The science: arrays in, arrays out. No files, no clock and no logging."""
