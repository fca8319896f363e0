"""Designs, and running a simulator over them or for a fit, with executors and checkpoints."""
