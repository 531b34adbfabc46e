"""A simulated subject and amplifier. Shares no code with the analysis."""
