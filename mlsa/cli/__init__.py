"""The `mlsa` command."""

from mlsa.cli.commands import main

__all__ = ["main"]
