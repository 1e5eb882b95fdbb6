"""`canewatch validate`: compares the methods with a user's records."""
