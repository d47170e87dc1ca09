"""Fits recover the laws that seeded samples were drawn from."""

import numpy as np
import pytest
from scipy import stats

from hjb.records.fitting.defects import fit_defects
from hjb.records.fitting.laws import fit_laws as fit_lives
from hjb.records.fitting.parts import duration_part
from hjb.records.fitting.survival import survival
from hjb.records.lives import Lives

FAMILIES = {
    "exponential": stats.expon,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
}
TRUTH = {"exponential": {"scale": 90}, "weibull": {"shape": 2.5, "scale": 90}}
TRUTH |= {"gamma": {"shape": 3, "scale": 30}, "lognormal": {"shape": 0.8, "scale": 70}}


def runs(name, count, seed=0):
    random = np.random.default_rng(seed)
    *shape, scale = TRUTH[name].values()
    life, stop = FAMILIES[name](*shape, scale=scale).rvs(count, random), random.uniform(40, 200, count)
    return life[life <= stop], stop[life > stop]


def lives(failures, censored):
    return Lives.of(np.r_[failures, censored], np.r_[failures, np.inf * censored])


def fit_laws(failures, censored):
    return fit_lives(lives(failures, censored))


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
    monkeypatch.setattr("hjb.records.fitting.laws.FAMILIES", {"weibull": stats.weibull_min})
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


@pytest.mark.parametrize("name", TRUTH)
def test_entry_ages_intervals_and_counts_enter_every_likelihood(name):
    """Each row is the lower and upper age of failure, the age at entry and the count."""
    rows = np.array(
        [
            (50, 50, 20, 3),
            (90, 90, 0, 2),
            (30, 70, 10, 4),
            (0, 40, 0, 2),
            (120, np.inf, 60, 5),
            (75, 75, 70, 1),
        ]
    )
    law = next(law for law in fit_lives(Lives.of(*rows.T)) if law.name == name)

    def likelihood(logs):
        *shape, scale = np.exp(logs)
        own = FAMILIES[name](*shape, scale=scale)
        chances = [
            (own.pdf(a) if a == b else own.sf(a) - own.sf(b)) / own.sf(entry) for a, b, entry, _ in rows
        ]
        return rows[:, 3] @ np.log(chances)

    assert law.log_likelihood == pytest.approx(likelihood(law.logs), rel=1e-10)
    assert all(
        likelihood(law.logs + step) < law.log_likelihood
        for step in np.kron([[1e-3], [-1e-3]], np.eye(len(law.logs)))
    )


def test_the_survival_curve_is_scipys():
    failures, censored = runs("weibull", 60)
    censored = censored[censored < failures.max()]
    ages, rows = survival(lives(failures, censored))
    steps = stats.ecdf(stats.CensoredData(failures, right=censored)).sf
    with pytest.warns(RuntimeWarning):
        band = steps.confidence_interval(method="log-log")
    np.testing.assert_allclose(
        rows[:, :-1], [own.evaluate(ages[:-1]) for own in (steps, band.low, band.high)], rtol=1e-6
    )


def test_many_rows_give_the_same_law_as_a_search_on_all(monkeypatch):
    failures, censored = runs("weibull", 5000)
    whole = fit_laws(failures, censored)
    monkeypatch.setattr("hjb.records.fitting.laws.SEARCH_ROWS", 300)
    for law, quick in zip(whole, fit_laws(failures, censored), strict=True):
        assert quick.logs == pytest.approx(law.logs, abs=2e-5)
