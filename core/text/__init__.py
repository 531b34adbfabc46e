"""Text files as people save them, and saving so that a crash loses nothing."""
