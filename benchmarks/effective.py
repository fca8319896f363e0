"""One measure of effective draws, for the draws of any program."""

import numpy as np


def least_ess(draws, swapping_chains=1):
    """The least bulk ESS of any variable, on its draws in the order given.

    Chains that swap states at every step each look well mixed, however slowly the states move.
    No swap changes their mean at a step, m, and the draws are worth ESS(m) var(x) / var(m)
    independent ones, so that is a ceiling. The chains must come in turn, and be of one length.
    """
    import arviz as az

    def ess(x):
        mean = x.reshape(swapping_chains, -1).mean(axis=0)
        bulk, of_mean = (float(az.ess(values[None], method="bulk")) for values in (x, mean))
        return min(bulk, of_mean * x.var() / mean.var())

    return float(np.min([ess(np.asarray(values)) for values in draws.values()]))
