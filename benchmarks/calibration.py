"""How often the 90% range of a fitted pump's cost holds the true cost of the advice.

python -m benchmarks.calibration            through hjb.fit and hjb.sensitivity
python -m benchmarks.calibration formula    more logs, with the fragment's ranges priced by the renewal formula
"""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr
import yaml

import hjb
from tests.records.pump_logs import NEVER, PUMP, TRUE_LIFE, pump_log, range_by_formula, renewal_cost

FIRST_SEED = 1_000
SOLVED_LOGS = 102
FORMULA_LOGS = 600
DRAWS = 16
"""The fewest that hjb takes, which keeps the run to minutes."""

Advice = tuple[float, float, float]
"""An overhaul age, and the ends of the range of its cost."""


def by_hjb(fitted: xr.Dataset) -> Advice:
    config = yaml.safe_load(fitted.attrs["fragment"]) | PUMP
    study = hjb.sensitivity(config, draws=DRAWS, threads=1).attrs
    age = study["rule"].get("preventive_age") or NEVER
    low, high = study["together"]["cost_range"]
    return age, low, high


def by_formula(fitted: xr.Dataset) -> Advice:
    fragment = yaml.safe_load(fitted.attrs["fragment"])
    age, (low, high) = range_by_formula(fitted.attrs["failure"]["law"], fragment)
    return age, low, high


def judged(advise: Callable[[xr.Dataset], Advice], seed: int) -> dict[str, object]:
    text, overhaul_age = pump_log(seed)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "log.csv")
        path.write_text(text)
        fitted = hjb.fit(path)
    age, low, high = advise(fitted)
    true_cost = renewal_cost(TRUE_LIFE, age)
    print(f"{seed}: {true_cost:.3f} against {low:.3f} to {high:.3f}", file=sys.stderr)
    return {
        "overhauled at": overhaul_age,
        "law": fitted.attrs["failure"]["law"],
        "logs": 1,
        "held": low <= true_cost <= high,
        "truth below": true_cost < low,
        "truth above": true_cost > high,
    }


def main() -> None:
    advise, logs = (by_formula, FORMULA_LOGS) if sys.argv[1:] == ["formula"] else (by_hjb, SOLVED_LOGS)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(judged, advise), range(FIRST_SEED, FIRST_SEED + logs)))
    table = pd.DataFrame(rows).set_index(["overhauled at", "law"])
    for group in table.index.names:
        print(table.groupby(group).sum(), end="\n\n")
    print(table.sum().to_string())


if __name__ == "__main__":
    main()
