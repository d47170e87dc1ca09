"""A simulation of a study's policy. It shares nothing with the chain, so it checks the study itself."""

from dataclasses import replace

import xarray as xr

from grids.errors import InputError
from grids.extrapolation import Extrapolation
from hjb.simulation.experiment import simulate_policy
from hjb.studies.adaptive.study import Study
from policies.attrs.simulation import simulation_attrs
from policies.attrs.verification import SimulatedCost

SIMULATOR_BIAS = 0.003
"""The share of a cost by which the simulator's own steps may shift it."""
HALF_WIDTHS = 2
"""A simulated cost is within this many half-widths of its mean, except about once in 10,000."""


def simulated_cost(study: Study, result: xr.Dataset, threads: int | None) -> SimulatedCost:
    """The cost of the finest grid's policy by simulation, or why there is none."""
    if study.planner.runs_away:
        return {"skipped": "the process runs away"}
    lowest, highest = _agreeing_costs(study)

    def surely_agrees(cost: float, half_width: float) -> bool:
        """Whether no longer simulation could disagree, however narrow its interval."""
        margin = HALF_WIDTHS * half_width
        return lowest <= cost - margin and cost + margin <= highest

    try:
        simulation = simulate_policy(
            result, study.problem, 0, None, None, threads, cost_only=True, suffices=surely_agrees
        )
    except InputError as error:
        return {"skipped": error.message.split(". ")[0]}
    attrs = simulation_attrs(simulation)
    if any("too short" in warning for warning in attrs["warnings"]):
        return {"skipped": "it would take too long to see every mode"}
    return {"cost": attrs["cost"], "half_width": attrs["half_width"]}


def disagrees(study: Study, simulated: SimulatedCost) -> bool:
    """Whether a simulation and a study differ by more than the errors of both."""
    if "cost" not in simulated:
        return False
    lowest, highest = _agreeing_costs(study)
    margin = HALF_WIDTHS * simulated["half_width"]
    return not lowest - margin <= simulated["cost"] <= highest + margin


def widened(estimate: Extrapolation, simulated: SimulatedCost) -> Extrapolation:
    """An estimate whose error takes in a simulation's interval."""
    furthest = abs(simulated["cost"] - estimate.cost) + simulated["half_width"]
    return replace(estimate, error=max(estimate.error, furthest))


def _agreeing_costs(study: Study) -> tuple[float, float]:
    """The range in which a simulation with no error of sampling must fall, if the study is right."""
    estimate = study.estimate
    slack = estimate.error + SIMULATOR_BIAS * abs(estimate.cost)
    # No policy beats the optimum, and the finest grid's may fall short of it by about that grid's error.
    shortfall = 2 * abs(study.finest.cost - estimate.cost)
    return estimate.cost - slack, estimate.cost + slack + shortfall
