"""Stimulus sequences: their measures and their design."""
