"""What the window knows and decides. Imports no Qt."""
