"""Reading and writing: settings, sequences, recordings, results, other programs' files."""
