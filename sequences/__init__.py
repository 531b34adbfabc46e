"""The sequence library, as data."""
