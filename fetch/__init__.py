"""Downloads the granules that a station lacks from NASA into its inbox. Start at `run.py`."""
