"""Recordings, results, settings files, and other programs' files."""
