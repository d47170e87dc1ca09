"""How often the 90% range of a fitted pump's cost holds the true cost of the advice.

python -m benchmarks.calibration            through hjb.fit and hjb.sensitivity
python -m benchmarks.calibration formula    more logs, with the fragment's ranges priced by the renewal formula
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr
import yaml

import hjb
from tests.records.pump_logs import NEVER, PUMP, TRUE_LIFE, pump_log, range_by_formula, renewal_cost

FIRST_SEED = 1_000
SOLVED_LOGS = 102
FORMULA_LOGS = 600

Advice = tuple[float, float, float]
"""An overhaul age, and the ends of the range of its cost."""


def by_hjb(fitted: xr.Dataset) -> Advice:
    config = yaml.safe_load(fitted.attrs["fragment"]) | PUMP
    study = hjb.sensitivity(config).attrs
    age = study["rule"].get("preventive_age") or NEVER
    low, high = study["together"]["cost_range"]
    return age, low, high


def by_formula(fitted: xr.Dataset) -> Advice:
    fragment = yaml.safe_load(fitted.attrs["fragment"])
    age, (low, high) = range_by_formula(fitted.attrs["failure"]["law"], fragment)
    return age, low, high


def coverage(advise: Callable[[xr.Dataset], Advice], logs: int, path: Path) -> None:
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + logs):
        text, overhaul_age = pump_log(seed)
        path.write_text(text)
        fitted = hjb.fit(path)
        age, low, high = advise(fitted)
        true_cost = renewal_cost(TRUE_LIFE, age)
        print(f"{seed}: {true_cost:.3f} against {low:.3f} to {high:.3f}", file=sys.stderr)
        rows.append(
            {
                "overhauled at": overhaul_age,
                "law": fitted.attrs["failure"]["law"],
                "logs": 1,
                "held": low <= true_cost <= high,
                "truth below": true_cost < low,
                "truth above": true_cost > high,
            }
        )
    table = pd.DataFrame(rows).set_index(["overhauled at", "law"])
    print(
        table.groupby("overhauled at").sum(), table.groupby("law").sum(), table.sum().to_string(), sep="\n\n"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "log.csv")
        if sys.argv[1:] == ["formula"]:
            coverage(by_formula, FORMULA_LOGS, path)
        else:
            coverage(by_hjb, SOLVED_LOGS, path)


if __name__ == "__main__":
    main()
