import math

import numpy as np
import pytest
import tiny
from scipy import stats
from strict import assert_allclose

import vcal
from vcal._spec.values import value

# vcal's family, the arguments by PyMC's names, and the same distribution in SciPy.
FAMILIES = [
    (vcal.Normal, {"mu": 0.3, "sigma": 2.5}, stats.norm(0.3, 2.5)),
    (
        vcal.TruncatedNormal,
        {"mu": 0.5, "sigma": 2.0, "lower": -1.5, "upper": 4.5},
        stats.truncnorm(-1, 2, loc=0.5, scale=2),
    ),
    (
        vcal.TruncatedNormal,
        {"mu": 1.0, "sigma": 2.0, "lower": 0.0},
        stats.truncnorm(a=-0.5, b=np.inf, loc=1, scale=2),
    ),
    (vcal.Uniform, {"lower": -1.0, "upper": 3.0}, stats.uniform(-1, 4)),
    (vcal.Gamma, {"alpha": 3.0, "beta": 5.0}, stats.gamma(3, scale=0.2)),
    (vcal.InverseGamma, {"alpha": 3.0, "beta": 5.0}, stats.invgamma(3, 0, 5)),
    (vcal.LogNormal, {"mu": -0.4, "sigma": 0.7}, stats.lognorm(s=0.7, scale=math.exp(-0.4))),
    (vcal.HalfNormal, {"sigma": 1.7}, stats.halfnorm(scale=1.7)),
    (vcal.Exponential, {"lam": 2.5}, stats.expon(scale=0.4)),
    (vcal.Beta, {"alpha": 2.0, "beta": 3.5}, stats.beta(2, b=3.5)),
    (vcal.StudentT, {"nu": 1.5, "mu": -1.0, "sigma": 2.0}, stats.t(1.5, -1, 2)),
    (vcal.HalfCauchy, {"beta": 3.0}, stats.halfcauchy(scale=3)),
    (vcal.LogUniform, {"lower": 0.002, "upper": 60.0}, stats.loguniform(0.001, 30, scale=2)),
]
each_family = pytest.mark.parametrize(("family", "arguments", "frozen"), FAMILIES)


def assert_same(prior, expected):
    assert prior._document() == pytest.approx(expected._document())


@each_family
def test_scipy_and_pymc_convert_to_the_prior_with_their_density(family, arguments, frozen):
    assert_same(value("prior", frozen), family(**arguments))
    pm = pytest.importorskip("pymc")
    if family is vcal.LogUniform:  # which PyMC lacks
        return
    dist = getattr(pm, family.__name__).dist(**arguments)
    assert_same(value("prior", dist), family(**arguments))
    x = np.array([0.1, 0.45, 0.9])
    assert_allclose(pm.logp(dist, x).eval(mode="FAST_COMPILE"), frozen.logpdf(x), 1e-6)


@each_family
def test_the_library_reads_the_arguments_as_scipy_does(family, arguments, frozen):
    model = tiny.line(parameters={"a": family(**arguments), "b": 1})
    draws = model.sample_prior(4000, random_seed=1)
    assert list(draws) == ["a"]
    assert stats.kstest(draws["a"], frozen.cdf).statistic < 0.03


def test_pymc_other_parameterisations():
    pm = pytest.importorskip("pymc")
    assert_same(value("prior", pm.Gamma.dist(mu=2, sigma=0.5)), vcal.Gamma(16, 8))
    assert_same(value("prior", pm.Normal.dist(1, tau=4)), vcal.Normal(1, 0.5))
    assert_same(value("prior", pm.Exponential.dist(scale=4)), vcal.Exponential(0.25))
    truncated = pm.Truncated.dist(pm.Normal.dist(1, 2), upper=3)
    assert_same(value("prior", truncated), vcal.TruncatedNormal(1, 2, upper=3))


def test_pymc_arguments_keep_their_digits():
    """PyTensor stores small whole numbers in one byte."""
    pm = pytest.importorskip("pymc")
    for _ in range(2):
        for dist, expected in [
            (pm.Gamma.dist(4, 100), vcal.Gamma(4, 100)),
            (pm.Exponential.dist(3), vcal.Exponential(3)),
            (pm.Normal.dist(pm.math.sqrt(2), pm.math.exp(1)), vcal.Normal(2**0.5, math.e)),
            (pm.HalfNormal.dist(tau=3), vcal.HalfNormal(3**-0.5)),
            (pm.Normal.dist(pm.math.log([2, 3])[1], 1), vcal.Normal(math.log(3), 1)),
        ]:
            prior = value("prior", dist)
            assert type(prior) is type(expected)
            assert vars(prior) == pytest.approx(vars(expected), rel=1e-14)


def test_pymc_arguments_may_be_data():
    pm = pytest.importorskip("pymc")
    with pm.Model():
        centre = getattr(pm, "MutableData", pm.Data)("centre", 1.5)
        assert value("prior", pm.Normal.dist(centre, 2 * centre)) == vcal.Normal(1.5, 3)


@each_family
def test_the_distributions_of_pymc_dims(family, arguments, frozen):
    dims = pytest.importorskip("pymc.dims")
    if not hasattr(dims, family.__name__):
        pytest.skip("pymc.dims lacks this family")
    assert_same(
        value("prior", getattr(dims, family.__name__).dist(**arguments)), family(**arguments)
    )


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy is older than 1.15")
def test_scipy_distributions_that_are_classes():
    assert value("prior", stats.Normal(mu=1, sigma=2)) == vcal.Normal(1, 2)
    assert value("prior", stats.Normal()) == vcal.Normal(0, 1)
    assert value("prior", stats.Uniform(a=1, b=3)) == vcal.Uniform(1, 3)
    for dist, message in [(stats.exp(stats.Normal()), "families"), (stats.Normal(mu=[0, 1]), "mu")]:
        with pytest.raises(vcal.InputError, match=message):
            value("prior", dist)


def test_pymc_priors_that_cannot_be_used():
    pm = pytest.importorskip("pymc")
    for dist, message in [
        (pm.Cauchy.dist(0, 1), "not one of vcal's families"),
        (2 * pm.Normal.dist(0, 1), "not one of vcal's families"),
        (pm.Normal.dist(0, 1, shape=3), "scalar"),
        (pm.Normal.dist(pm.Normal.dist(0, 1), 1), "hierarchical"),
        (pm.Normal.dist(0, -1), "sigma must be positive"),
    ]:
        with pytest.raises(vcal.InputError, match=f"noise: .*{message}"):
            tiny.line(noise=dist)


@pytest.mark.parametrize(
    ("frozen", "message"),
    [
        (stats.cauchy(), "not one of vcal's families"),
        (stats.poisson(3), "not one of vcal's families"),
        (stats.gamma(2, loc=1), "loc must be 0"),
        (stats.beta(2, 2, scale=3), "scale must be 1"),
        (stats.norm([0, 1]), "one number"),
        (stats.expon(scale=0), "positive"),
        (stats.norm, "a number or a prior"),
    ],
)
def test_scipy_priors_that_cannot_be_used(frozen, message):
    with pytest.raises(vcal.InputError, match=message):
        vcal.ExpQuad(eta=frozen)


def test_foreign_priors_go_wherever_a_prior_does():
    def model(prior):
        process = vcal.GP(vcal.Matern32(eta=prior, ls={"x": prior}), mean=prior)
        return tiny.line(parameters={"a": prior, "b": 1}, discrepancy=process, noise=prior)

    assert model(stats.gamma(2, scale=0.25)).priors == model(vcal.Gamma(2, 4)).priors


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vcal.Normal(0, 0), "Normal: sigma must be positive"),
        (lambda: vcal.Normal(math.nan, 1), "mu must be a finite number"),
        (lambda: vcal.Normal("0", 1), "mu must be a finite number"),
        (lambda: vcal.Normal(True, 1), "mu must be a finite number"),
        (lambda: vcal.Normal(10**400, 1), "mu must be a finite number"),
        (lambda: vcal.Uniform(1, 1), "less than upper"),
        (lambda: vcal.Uniform(0, math.inf), "finite"),
        (lambda: vcal.TruncatedNormal(0, 1, lower=math.inf), "finite"),
        (lambda: vcal.Gamma(-1, 1), "alpha must be positive"),
        (lambda: vcal.Beta(1, [1, 2]), "beta must be a finite number"),
        (lambda: vcal.ExpQuad(ls={"x": 1}, ard=False), "cannot be a dict"),
        (lambda: vcal.ExpQuad(ls=[1, 2]), "ls must be a number or a prior"),
        (lambda: vcal.GP(vcal.ExpQuad), "must be a kernel"),
        (lambda: vcal.GP(mean=vcal.Linear), "brackets"),
    ],
)
def test_bad_arguments_are_refused_at_once(make, message):
    with pytest.raises(vcal.InputError, match=message) as raised:
        make()
    assert isinstance(raised.value, ValueError)


def test_numpy_scalars_are_numbers():
    assert vcal.Normal(np.float32(0.5), np.int8(2)) == vcal.Normal(np.array(0.5), 2)
    assert repr(vcal.Normal(np.float64(1), 2)) == "Normal(mu=1.0, sigma=2.0)"
