"""Suggested peaks, and the figures that are read from peaks."""
