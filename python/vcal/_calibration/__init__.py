"""Models and fits, which join the other parts, and the likelihood as PyMC needs it."""
