"""From responses at several levels to thresholds, and the search that chooses those levels."""
