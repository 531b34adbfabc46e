"""What a rig yields: blocks of EEG, events, units and wiring."""
