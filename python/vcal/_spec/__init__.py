"""The description of a model and of how to fit it: priors, processes, vines and methods."""
