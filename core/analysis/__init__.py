"""From an average to a result."""
