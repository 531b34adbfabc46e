"""The self-test: what a lab can learn of its own rig with one cable."""
