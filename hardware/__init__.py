"""Rigs that play a loop and yield blocks. Imports core only."""
