"""Looking into stored results: profiles and validation."""
