"""The `vcal` command."""
