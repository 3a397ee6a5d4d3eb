"""The version. The build and the manual read it from here."""

__version__ = "0.3.0"
