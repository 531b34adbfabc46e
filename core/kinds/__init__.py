"""How tracks are played and read. Each kind keeps its settings, sound and estimator together."""
