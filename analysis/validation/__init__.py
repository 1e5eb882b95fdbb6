"""`validate`: the methods held against a user's records."""
