"""A sound whose level follows looped noise (AESPA); the response comes by regression."""
