"""What the tests share: a station in a temporary folder, and real files to feed it."""
