"""Where each sweep starts, in EEG samples."""
