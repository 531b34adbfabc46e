"""Modulated tones; the response to each is a vector at its modulation frequency."""
