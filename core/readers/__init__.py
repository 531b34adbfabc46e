"""Other programs' formats, one to a module, each read into `Signals`."""
