"""The warnings of a simulation. Where a function takes `paths`, that is the words for whose paths they are."""

from collections.abc import Mapping, Sequence

from grids.errors import InputError
from hjb.engine.chain.ends import end_key
from hjb.problem.probing import stops_changing
from hjb.problem.process import ModeLaw
from hjb.simulation.model import Simulator
from hjb.simulation.sampling import Design, Sample
from policies.wording.text import percent
from policies.wording.units import Units

FEWEST_JUMPS = 3
"""A long path must have time to leave each mode this often. One that long stays put one time in twenty."""
MUCH_TIME = 0.02
"""A larger share of the time off the grid is worth a warning."""


def no_long_run(fault: InputError) -> str:
    """The warning that a long path met a fault."""
    return f"There are no long-run figures, since on a long path, {fault.message}"


def never_fades(end: float, units: Units) -> str:
    """The warning that discounted paths were ended while their costs still counted."""
    return (
        "The paths' costs grow about as fast as the discount shrinks them, or faster, so their sum may be infinite. "
        f"They count only up to a time of {units.duration(end, 3)}."
    )


def unfinished(sample: Sample, design: Design, paths: str) -> list[str]:
    """A warning if some paths ran out of steps."""
    if not sample.unfinished:
        return []
    return [
        f"{sample.unfinished:,} of the {len(sample.steps):,} {paths} had not stopped after "
        f"{design.most_steps:,} steps. Their costs count only that far."
    ]


def far_off_grid(simulator: Simulator, shares: Mapping[str, float], paths: str) -> list[str]:
    """A warning for each cut end past which the paths spend much time, unless nothing changes there."""
    warnings = []
    for cut in simulator.cut:
        share = shares.get(end_key(cut), 0)
        if share > MUCH_TIME and not stops_changing(simulator.process, *cut):
            warnings.append(
                f"The {paths} spend {percent(share)} of their time past {end_key(cut)}, where the last node's "
                "action goes on whether it suits or not. Move that end out and solve again, or give it an edge "
                "cost if it is real."
            )
    return warnings


def too_short(laws: Sequence[ModeLaw], length: float, units: Units) -> list[str]:
    """A warning if paths of this length would hardly ever leave some mode.

    Paths that never leave a mode agree with each other, so their interval does not show the fault.
    """
    for mode, law in enumerate(laws):
        rate = _fixed_rate_of_leaving(law, mode)
        if rate and 0 < rate * length < FEWEST_JUMPS:
            return [
                f"The paths are too short for the long-run figures: each lasts {units.duration(length, 3)}, and "
                f"mode '{law.name}' alone lasts {units.duration(1 / rate, 3)} on average. Give a longer --time."
            ]
    return []


def _fixed_rate_of_leaving(law: ModeLaw, mode: int) -> float | None:
    """The rate at which a mode is left, or None if that depends on the state or on the policy."""
    rates = [jump.rate.number for jump in law.jumps if jump.target != mode]
    if law.decisions or None in rates:
        return None
    return sum(rate for rate in rates if rate)
