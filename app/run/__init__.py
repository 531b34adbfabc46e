"""Carrying out runs: the plan, the run, procedures, dose and rig checks."""
