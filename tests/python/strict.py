"""NumPy's assertions on arrays, except that a NaN does not match a NaN."""

import numpy as np


def assert_allclose(actual, desired, rtol=1e-7, atol=0):
    np.testing.assert_allclose(actual, desired, rtol, atol, equal_nan=False)


def assert_array_equal(actual, desired):
    np.testing.assert_array_equal(actual, desired)
    assert np.all(np.asarray(actual) == np.asarray(desired)), "both arrays hold NaN"
