"""The command line: its parser, its commands, and printing."""
