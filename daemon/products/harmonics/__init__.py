"""The products of each crop year: the harmonic fit, its maps and its pictures."""
