"""The built-in protocols, as data."""
