"""The dppstat command."""

from dppstat.cli._main import main

__all__ = ["main"]
