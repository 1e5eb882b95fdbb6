"""Looking at a file without taking it, in a reader process like any other reading."""
