"""Seeded logs of a pump whose true life is known, and what an overhaul age costs it by the renewal formula."""

import numpy as np
from scipy import stats

from hjb.problem.distributions import ScaledLaw

TRUE_LIFE = ScaledLaw("weibull", 2.5, 20_000)
PUMP = {
    "model": "machine",
    "objective": {"criterion": "average"},
    "repair": {"mean_time": 72, "fixed_cost": 45_000, "cost_rate": 800},
    "preventive": {"mean_time": 24, "fixed_cost": 12_000, "cost_rate": 200},
}
OVERHAUL_AGES = (np.inf, 20_000, 9_000)
"""The logs take these in turn. They cut short no run, 37% of the runs and 87%."""
NEVER = 1e7
"""An overhaul age that no pump reaches."""


def pump_log(seed):
    """The text of a log with 12 to 40 failures, and the age at which its pumps were overhauled."""
    random = np.random.default_rng(seed)
    failures = random.integers(12, 41)
    overhaul_age = OVERHAUL_AGES[seed % len(OVERHAUL_AGES)]
    lives = TRUE_LIFE.scale * random.weibull(TRUE_LIFE.shape, 2_000)
    failed = np.flatnonzero(lives < overhaul_age)[:failures]
    rows = [f"{life:.1f},1,1" for life in lives[failed]]
    overhauls = failed[-1] + 1 - failures
    if overhauls:
        rows.append(f"{overhaul_age},0,{overhauls}")
    return "\n".join(["hours,failed,count", *rows, ""]), overhaul_age


def renewal_cost(life, age):
    """The mean cost of a cycle over its mean length."""
    survival = life.frozen().sf(age)
    cost = survival * (12_000 + 200 * 24) + (1 - survival) * (45_000 + 800 * 72)
    return cost / (life.limited_moment(age) + 24 * survival + 72 * (1 - survival))


def range_by_formula(family, fragment):
    """The best overhaul age under a fragment's life, and the 90% range of its cost under the fragment's ranges."""
    ages = np.geomspace(500, NEVER, 1_000)
    numbers = list(fragment["parameters"].values())
    age = ages[np.argmin(renewal_cost(_life(family, numbers), ages))]

    entries = list(fragment["uncertain"].values())
    correlation = np.eye(len(entries))
    for rho in entries[-1].get("correlation", {}).values():
        correlation[0, 1] = correlation[1, 0] = rho
    ends = np.log([[entry["min"], entry["max"]] for entry in entries])
    errors = np.ptp(ends, axis=1) / (2 * stats.norm.ppf(0.95))
    sampler = stats.qmc.MultivariateNormalQMC(
        ends.mean(axis=1), correlation * np.outer(errors, errors), seed=0
    )
    costs = renewal_cost(_life(family, np.exp(sampler.random(1_024)).T), age)
    return age, np.quantile(costs, [0.05, 0.95])


def _life(family, numbers):
    shape = numbers[0] if len(numbers) > 1 else 1
    return ScaledLaw(family, shape, numbers[-1])
