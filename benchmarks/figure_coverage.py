"""How often the errors of long-run figures, of places and of the cycle cover the true errors.

python -m benchmarks.figure_coverage
"""

from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
import xarray as xr

import hjb
from tests.exact_figures import FAMILIES, exact_figures, stated_figures
from tests.random_plants import random_plant

PROBLEMS = 20
"""Of each family with a closed form."""
PLANTS = 12
FINER = 8
"""A plant's reference is solved to this many times less than the error of its cost."""
REFERENCE_BYTES = 2e8
"""Or in this much memory, which keeps each to some seconds."""

Pairs = Iterator[tuple[float, float]]
"""The true and the estimated error of each figure."""


def against_closed_forms(family: Callable) -> Pairs:
    for seed in range(1000, 1000 + PROBLEMS):
        model, truths = exact_figures(family, seed)
        stated = stated_figures(hjb.solve(model))
        for name, truth in truths.items():
            figure, error = stated[name]
            yield abs(figure - truth), error


def against_finer_grids() -> Pairs:
    """On random machines with a stock and an age, and no third axis."""
    plants = map(random_plant, count())
    small = (
        plant for plant in plants if not ("replacement" in plant.data or "sd_time" in plant.data["repair"])
    )
    for plant in islice(small, PLANTS):
        result = hjb.solve(plant)
        accuracy = result.accuracy["error_estimate"] / result.cost / FINER
        reference = hjb.solve(plant, accuracy=accuracy, memory=REFERENCE_BYTES)
        truths = _with_cycle(reference)
        for name, (figure, error) in _with_cycle(result).items():
            if name in truths and (figure or truths[name][0]):
                yield abs(figure - truths[name][0]), error


def _with_cycle(result: xr.Dataset) -> dict:
    errors = result.cycle.get("errors", {})
    return stated_figures(result) | {("cycle", name): (result.cycle[name], errors[name]) for name in errors}


def main() -> None:
    trials = {family.__name__: against_closed_forms(family) for family in FAMILIES}
    trials["plants"] = against_finer_grids()
    print("| Problems | Figures covered | Median estimate / true error |")
    print("|---|---|---|")
    for name, pairs in trials.items():
        true, estimated = np.transpose(list(pairs))
        ratio = np.median(estimated[true > 0] / true[true > 0])
        print(f"| {name} | {sum(true <= estimated)} of {len(true)} | {ratio:,.1f} |", flush=True)


if __name__ == "__main__":
    main()
