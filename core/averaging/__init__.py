"""From blocks of EEG to an average."""
