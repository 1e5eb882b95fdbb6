"""The products of each day and period: composites, filled gaps and their maps."""
