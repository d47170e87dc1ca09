"""A distribution's parameters, moments and scores, against scipy.stats and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from hjb.problem.distributions import ScaledLaw, third_moment, weibull_shape


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
@pytest.mark.parametrize("cv", [0.2, 1, 2.5])
def test_a_law_agrees_with_scipy(family, cv):
    law = ScaledLaw.with_cv(family, 3, cv)
    reference = law.frozen()
    assert (reference.mean(), reference.std()) == pytest.approx((3, 3 * cv), rel=1e-12)
    assert law.moment(3) == pytest.approx(reference.moment(3), rel=1e-7)
    assert 3**3 * third_moment(family, cv) == pytest.approx(law.moment(3), rel=1e-12)

    capped_square, _ = integrate.quad(lambda time: 2 * time * reference.sf(time), 0, 4)
    assert law.limited_moment(4, 2) == pytest.approx(capped_square, rel=1e-7)

    scores = np.array([-2.0, 0, 3])
    times = law.at_normal_score(scores)
    assert times == pytest.approx(reference.ppf(stats.norm.cdf(scores)), rel=1e-10)
    assert law.normal_score(times) == pytest.approx(scores, abs=1e-10)


def test_weibull_shapes_are_found_together():
    shapes = np.array([[0.1], [0.5], [1], [3.7], [60]])
    cvs = stats.weibull_min.std(shapes) / stats.weibull_min.mean(shapes)
    assert weibull_shape(cvs) == pytest.approx(shapes, rel=1e-10)
    for cv, shape in zip(cvs, shapes, strict=True):
        assert weibull_shape(np.array([[cv]])) == pytest.approx(np.array([[shape]]), rel=1e-10)


def test_a_spread_out_of_reach_gets_the_nearest_weibull_shape():
    none, endless = weibull_shape(np.array([0, np.inf]))
    assert 1e8 < none < np.inf
    assert endless == 1 / 64
