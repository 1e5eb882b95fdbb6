"""Work on stored data and on users' files: validation, a pixel's profile, and land cover."""
