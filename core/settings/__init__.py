"""What users set: protocols, rigs and calibrations, as validated models."""
