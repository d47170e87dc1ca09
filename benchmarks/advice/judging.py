"""Each claim against the simulated cost of its rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.advice.machines import Config
from benchmarks.advice.plant import in_plain_numbers, orders_of, plant_of
from benchmarks.advice.rules import SERVICE, Advice, Claim, Rule
from benchmarks.advice.simulator import Path, follow, random_cycles

RIGHT, UNTESTED, OFF = VERDICTS = ("Right", "Untested", "Off")
PATHS = 16
CYCLES = (2**11, 2**13, 2**15)
"""In a path. A claim gets the next length for as long as the noise leaves it in doubt."""
CONFIDENCE = 0.999
"""Of a simulated cost's interval. A campaign has hundreds of claims, of which none should be off by chance."""
RESOLUTION = 0.25
"""A claim counts as tested if the simulation rules out that it is off by this share of the tolerance."""
SERVICE_TOLERANCE = 0.1
"""The tolerance of a claim about the demand that is missed, as a share of what may be."""


class Finding(NamedTuple):
    """A claim, with the simulated cost and the half-width of its interval."""

    claim: Claim
    cost: float
    noise: float
    verdict: str

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether the whole simulated interval lies within the claimed one."""
        return self.claim.low + self.noise <= self.cost <= self.claim.high - self.noise

    def __str__(self) -> str:
        claim = self.claim
        stated = f"{claim.low:.6g} to {claim.high:.6g}"
        return f"{self.verdict}: {claim.kind}, {claim.words}: {stated}, simulated {self.cost:.6g} +/- {self.noise:.2g}"


def findings(config: Config, advice: Advice, lengths: tuple[int, ...] = CYCLES) -> list[Finding]:
    """The verdict on each claim."""
    found: dict[int, Finding] = {}
    for cycles in lengths:
        paths_of = simulation(config, cycles)
        for index, claim in enumerate(advice.claims):
            if index not in found or not found[index].is_beyond_doubt:
                base = paths_of(claim.base) if claim.base else None
                paths = paths_of(claim.rule)
                tolerance = advice.tolerance
                if claim.kind == SERVICE:
                    paths = [path._replace(cost=path.missed_share) for path in paths]
                    tolerance = SERVICE_TOLERANCE * claim.high
                cost, noise = estimate(paths, base)
                found[index] = Finding(claim, cost, noise, verdict(claim, cost, noise, tolerance))
        if all(finding.is_beyond_doubt for finding in found.values()):
            break
    return list(found.values())


def simulation(config: Config, cycles: int) -> Callable[[Rule], list[Path]]:
    """A function that follows rules on the same random paths, each rule only once."""
    config = in_plain_numbers(config)
    plant = plant_of(config)
    draws = [random_cycles(cycles, [cycles, path]) for path in range(PATHS)]
    paths: dict[str, list[Path]] = {}

    def paths_of(rule: Rule) -> list[Path]:
        if repr(rule) not in paths:
            orders = orders_of(rule, config)
            paths[repr(rule)] = [follow(plant, orders, path_draws) for path_draws in draws]
        return paths[repr(rule)]

    return paths_of


def estimate(paths: list[Path], base: list[Path] | None = None) -> tuple[float, float]:
    """A rule's cost, or what it adds to that of a base rule, and the half-width of its interval.

    It is the intercept of a regression on the paths' surpluses.
    """
    costs = np.array([path.cost for path in paths])
    surpluses = np.array([path.surpluses for path in paths])
    if base:
        costs -= [path.cost for path in base]
        surpluses -= [path.surpluses for path in base]
    surpluses = surpluses[:, surpluses.any(axis=0)]
    design = np.column_stack([np.ones(len(costs)), surpluses / surpluses.std(axis=0)])
    weights = np.linalg.pinv(design)
    residuals = costs - design @ (weights @ costs)
    freedom = len(costs) - design.shape[1]
    standard_error = np.linalg.norm(residuals) / np.sqrt(freedom) * np.linalg.norm(weights[0])
    return float(weights[0] @ costs), float(stats.t.isf((1 - CONFIDENCE) / 2, freedom) * standard_error)


def verdict(claim: Claim, cost: float, noise: float, tolerance: float) -> str:
    """Off if the simulated interval misses the claimed one, and right if it reaches hardly past its ends."""
    excess = max(claim.low - cost, cost - claim.high)
    if excess > noise:
        return OFF
    return RIGHT if excess + noise <= RESOLUTION * tolerance else UNTESTED
