"""Finding and dating cuts, and judging the result."""
