"""The science and the file formats. Imports no Qt and no hardware library."""
