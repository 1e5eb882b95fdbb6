"""What is made for each crop year: the harmonic fit, its maps and pictures."""
