"""The runner, the command line, the window and the outputs."""
