"""The gopy module against pyvinecopulib and SciPy, and beside vcal in one process."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats
from vcal_blocks import go, gp, svi, vine

import vcal

X = np.array([0.0, 0.4, 0.9, 1.1, 1.8, 2.5])
Y = np.array([0.3, 0.5, 1.4, 1.9, 2.2, 3.9])
DISTANCE = np.abs(X[:, None] - X)
COVARIANCE = np.exp(-(DISTANCE**2) / 2) + 0.25 * np.eye(len(X))


def floats(values):
    return go.Slice_float64(np.ravel(values).tolist())


def gaussian_bicop(rho):
    return pv.Bicop(family=pv.families.gaussian, parameters=np.array([[rho]]))


def sum_edges(structure, residuals, covariance):
    total = 0.0
    for k in range(structure.Edges()):
        edge = structure.Edge(k)
        rows = list(edge.Rows(go.Slice_int32()))
        total += edge.Term(floats(residuals[rows]), floats(covariance[np.ix_(rows, rows)]))
    return total


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.35, 0.95])
def test_pair_copula_agrees_with_pyvinecopulib(rho):
    u = np.random.default_rng(1).uniform(0.05, 0.95, (50, 2))
    scores = stats.norm.ppf(u).tolist()
    ours, theirs = vine.Gaussian(Rho=rho), gaussian_bicop(rho)
    density = np.exp([ours.LogDensity(x, y) for x, y in scores])
    np.testing.assert_allclose(density, theirs.pdf(u), rtol=1e-9, equal_nan=False)
    h = stats.norm.cdf([ours.H(x, y) for x, y in scores])
    np.testing.assert_allclose(h, theirs.hfunc2(u), atol=1e-9, equal_nan=False)
    inverse = stats.norm.cdf([ours.HInverse(x, y) for x, y in scores])
    np.testing.assert_allclose(inverse, theirs.hinv2(u), atol=1e-9, equal_nan=False)


def test_partial_correlations_agree_with_the_precision_matrix():
    def from_precision(covariance):
        p = np.linalg.inv(covariance)
        return -p[-2, -1] / math.sqrt(p[-2, -2] * p[-1, -1])

    assert vine.Condition(floats(Y), floats(COVARIANCE)).Rho == pytest.approx(
        from_precision(COVARIANCE)
    )
    r = COVARIANCE[:3, :3] / COVARIANCE[0, 0]
    assert vine.PartialCorrelation(r[1, 2], r[0, 1], r[0, 2]) == pytest.approx(from_precision(r))


@pytest.mark.parametrize("kind", [vine.DVine, vine.CVine])
def test_full_vine_is_the_dense_density(kind):
    dense = stats.multivariate_normal(cov=COVARIANCE).logpdf(Y)
    assert sum_edges(kind(N=6, Truncation=5), Y, COVARIANCE) == pytest.approx(dense, rel=1e-12)


def test_kernels():
    s3, s5 = math.sqrt(3) * DISTANCE / 0.5, math.sqrt(5) * DISTANCE / 0.5
    for kind, shape in [
        (gp.ExpQuad, np.exp(-2 * DISTANCE**2)),
        (gp.Matern32, (1 + s3) * np.exp(-s3)),
        (gp.Matern52, (1 + s5 + s5**2 / 3) * np.exp(-s5)),
    ]:
        kernel = kind(Eta=2.0, LengthScales=floats([0.5]))
        matrix = list(kernel.Covariance(floats(X), floats(X), 1))
        np.testing.assert_allclose(matrix, 4 * shape.ravel(), rtol=1e-12, equal_nan=False)


@pytest.mark.parametrize(
    ("family", "twin"),
    [
        ("gaussian", stats.norm(1, 2)),
        ("gamma", stats.gamma(3, scale=0.5)),
        ("beta", stats.beta(2, 5, loc=1, scale=3)),
    ],
)
def test_families(family, twin):
    lower, upper = map(float, twin.support())
    factor = svi.Factor(Mean=float(twin.mean()), SD=float(twin.std()), Lower=lower, Upper=upper)
    assert factor.Family() == family
    assert factor.LogDensity(1.7) == pytest.approx(twin.logpdf(1.7))
    assert twin.expect(lambda x: factor.Score(x)[1]) == pytest.approx(0, abs=1e-6)
    assert factor.Overdispersed(2.0).SD > factor.SD


def test_a_go_error_is_an_exception():
    with pytest.raises(RuntimeError, match="standard deviation"):
        svi.Factor(Mean=0.5, SD=2.0, Lower=0.0, Upper=1.0).Check()


def test_a_go_panic_is_an_exception():
    structure = vine.DVine(6, 2)
    with pytest.raises(RuntimeError, match="no such edge"):
        structure.Edge(9)
    with pytest.raises(RuntimeError, match="a residual for each"):
        structure.Edge(8).Term(floats([1.0]), floats([1.0]))
    assert structure.Edges() == 9


def test_shares_a_process_with_vcal():
    model = vcal.Model(
        {"x": X, "y": Y},
        inputs=["x"],
        parameters={"slope": vcal.Normal(1, 1)},
        output="y",
        simulator="slope*x",
        discrepancy=vcal.GP(vcal.ExpQuad(eta=1, ls=1), mean=0),
        noise=0.5,
    )
    for slope in np.linspace(0, 2, 20):
        ours = sum_edges(vine.DVine(N=6, Truncation=2), Y - slope * X, COVARIANCE)
        assert model.log_likelihood({"slope": slope}, vine=vcal.DVine(2)) == pytest.approx(ours)


def test_the_code_in_the_manual_runs():
    root = Path(__file__).resolve().parents[2]
    run = runpy.run_path(str(root / "tools" / "run_page.py"))["run"]
    assert run(root / "docs" / "building-blocks.md", {})["q"].SD == 0.2
