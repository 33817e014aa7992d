"""The model's mathematics, against slower ways to the same numbers."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.stats import norm

from diagopt.search import Axis, LabelAxis, Lattice
from diagopt.search.model.improvement import log_standard_improvement
from diagopt.search.model.kernel import PEAK, WHOLE_BOX, Kernel
from diagopt.search.model.process import GaussianProcess, Sample, fit
from diagopt.search.model.scaling import Scaling, is_penalty

DRAW = np.random.default_rng(0)
MANY = tuple(map(tuple, DRAW.normal(size=(30, 5))))
LATTICES = {
    "numbers": Lattice([Axis(100)] * 2),
    "labels": Lattice([LabelAxis(3), LabelAxis(2)]),
    "both": Lattice([LabelAxis(2, ((1, 5, 2), (7, 7, 7))), Axis(100), LabelAxis(4, MANY)]),
}


def sample_of(*parts):
    return Sample(*parts, np.zeros((len(parts[1]), 1)))


def positions(lattice, count):
    return np.column_stack([DRAW.integers(a.steps + 1, size=count) / a.steps for a in lattice.axes])


@pytest.mark.parametrize("lattice", LATTICES.values(), ids=list(LATTICES))
@pytest.mark.parametrize("prior", [WHOLE_BOX, PEAK], ids=["global", "local"])
def test_the_kernels_three_forms_and_its_gradient_agree(lattice, prior):
    kernel, points = Kernel(lattice, prior=prior), positions(lattice, 12)
    scales = kernel.prior_means + DRAW.normal(size=len(kernel.prior_means))
    weights = DRAW.normal(size=144)
    weights = weights + weights.reshape(12, 12).T.ravel()
    whole = kernel.covariance(scales, points, points)
    flat, chain = kernel.among(kernel.inputs(points)).covariance(scales)
    assert flat == pytest.approx(whole.ravel())
    assert kernel.variance(scales, kernel.inputs(points)) == pytest.approx(whole.diagonal())
    assert np.linalg.eigvalsh(whole).min() > -1e-9
    slopes = approx_fprime(
        scales, lambda at: kernel.covariance(at, points, points).ravel() @ weights
    )
    assert chain(weights) == pytest.approx(slopes, abs=1e-4)


def test_the_fit_finds_the_noise_and_the_parameter_that_matters():
    draw, kernel = np.random.default_rng(1), Kernel(LATTICES["numbers"])
    points, others = draw.random((2, 100, 2))
    values = np.sin(8 * points[:, 0]) + 0.2 * draw.normal(size=100)
    sample = sample_of(points, values, np.zeros(100), np.ones(100))
    fitted = fit(kernel, sample)
    assert fitted.noise**0.5 == pytest.approx(0.2, rel=0.2)
    assert fitted.log_scales[0] > fitted.log_scales[1] + 2
    belief = GaussianProcess(kernel, fitted, sample).at(others)
    errors = (belief.means - np.sin(8 * others[:, 0])) / belief.variances**0.5
    assert 0.4 < errors.std() < 1.6


@pytest.mark.parametrize("z", [-30, -5, -1.001, -0.999, 0, 4])
def test_the_expected_improvement(z):
    relative = quad(lambda gain: gain * np.exp(z * gain - gain**2 / 2), 0, np.inf)[0]
    assert log_standard_improvement(np.array([z]))[0] == pytest.approx(
        np.log(relative) + norm.logpdf(z)
    )


@pytest.mark.parametrize("wild", [1e3, 1e308, -1e3, -1e100])
def test_one_wild_value_leaves_the_others_their_differences(wild):
    values = np.append(np.arange(20.0), wild)
    scaled = Scaling.of(values)(values)
    assert np.argsort(scaled).tolist() == np.argsort(values).tolist()
    assert scaled[19] - scaled[0] > 1


def test_penalties_are_told_from_values():
    assert is_penalty(np.array([1, 2, 3, *[9999.0] * 9])).tolist() == [False] * 3 + [True] * 9
    assert not is_penalty(np.array([0, 1e-9, 2e-9, 1e-5, 0.1, 0.5, 1])).any()
