"""Fits recover the laws that seeded samples were drawn from."""

import numpy as np
import pytest
from scipy import stats

from hjb.records.defects import fit_defects
from hjb.records.laws import FAMILIES, fit_laws
from hjb.records.parts import duration_part

TRUTH = {"exponential": {"scale": 90}, "weibull": {"shape": 2.5, "scale": 90}}
TRUTH |= {"gamma": {"shape": 3, "scale": 30}, "lognormal": {"shape": 0.8, "scale": 70}}


def runs(name, count, seed=0):
    random = np.random.default_rng(seed)
    *shape, scale = TRUTH[name].values()
    life, stop = FAMILIES[name](*shape, scale=scale).rvs(count, random), random.uniform(40, 200, count)
    return life[life <= stop], stop[life > stop]


def covers(interval, truth):
    return interval["low"] <= truth <= interval["high"]


@pytest.mark.parametrize("name", TRUTH)
def test_a_censored_sample_gives_back_its_law_as_scipy_does(name):
    failures, censored = runs(name, 3000)
    assert len(censored) > 600
    laws = {law.name: law for law in fit_laws(failures, censored)}
    assert laws[name].aic <= min(law.aic for law in laws.values()) + 2
    estimates = [interval["estimate"] for interval in laws[name].parameters().values()]
    assert estimates == pytest.approx(list(TRUTH[name].values()), rel=0.06)
    *shape, _, scale = FAMILIES[name].fit(stats.CensoredData(failures, right=censored), floc=0)
    assert estimates == pytest.approx([*shape, scale], rel=1e-4)


def test_the_exponential_interval_has_its_closed_form():
    failures, censored = runs("exponential", 40)
    law = next(law for law in fit_laws(failures, censored) if law.name == "exponential")
    mean, count = (failures.sum() + censored.sum()) / len(failures), len(failures)
    factor = np.exp(stats.t.ppf(0.975, count - 1) / np.sqrt(count))
    assert list(law.mean().values()) == pytest.approx([mean, mean / factor, mean * factor], rel=1e-5)


def test_weibull_intervals_cover_the_truth_about_95_times_in_100(monkeypatch):
    monkeypatch.setattr("hjb.records.laws.FAMILIES", {"weibull": stats.weibull_min})
    found = [fit_laws(*runs("weibull", 30, seed))[0].parameters() for seed in range(100)]
    for name, truth in TRUTH["weibull"].items():
        assert 89 <= sum(covers(parameters[name], truth) for parameters in found) <= 99


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_does_not_matter(unit):
    failures, censored = runs("weibull", 50)
    for plain, scaled in zip(
        fit_laws(failures, censored), fit_laws(unit * failures, unit * censored), strict=True
    ):
        assert scaled.mean()["high"] == pytest.approx(unit * plain.mean()["high"], rel=1e-5)


def test_durations_give_back_their_law_mean_and_spread():
    law = stats.lognorm(0.5, scale=5)
    findings = duration_part("repair", law.rvs(1000, np.random.default_rng(0))).findings
    assert findings["law"] == "lognormal"
    assert covers(findings["estimates"]["mean"], law.mean())
    assert covers(findings["estimates"]["sd"], law.std())


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("levelling", {"initial": 0.01, "final": 0.2, "scale": 80, "shape": 3}),
        ("rising", {"initial": 0.02, "scale": 400, "shape": 2}),
        ("constant", {"share": 0.05}),
    ],
)
def test_counts_give_back_their_defect_curve(name, truth):
    age, inspected = np.arange(0.0, 150), np.full(150, 400)
    initial = truth.get("initial", truth.get("share"))
    wear = 1 - np.exp(-((age / truth.get("scale", np.inf)) ** truth.get("shape", 1)))
    defective = np.random.default_rng(0).binomial(
        inspected, initial + (truth.get("final", 1) - initial) * wear
    )
    best = fit_defects(np.column_stack([age, inspected, defective]))[0]
    assert best.name == name
    for key, number in truth.items():
        assert covers(best.parameters[key], number)
        assert best.parameters[key]["high"] - best.parameters[key]["low"] < 0.6 * number
