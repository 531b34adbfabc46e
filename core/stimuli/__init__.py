"""From a protocol to the sound that is played."""
