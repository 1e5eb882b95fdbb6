"""The station file: its models, its loading and its commented template."""
