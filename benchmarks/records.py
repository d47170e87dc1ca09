"""How often the fitted intervals of a history cover the truth, and what a log of a million rows takes.

python -m benchmarks.records
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hjb
from benchmarks.isolation import isolated, peak_megabytes
from tests.records.fleets import history, work_orders

SEEDS, ROWS = 100, 1_000_000
CASES: dict[str, dict[str, Any]] = {
    "as good as new": {"kept": (0, 0)},
    "repair keeps 70%, maintenance 30%": {"kept": (0.7, 0.3), "due": 600},
    "repair keeps 40%, and the hazard grows by 1.5": {"kept": (0.4, 0), "growth": 1.5, "replace_at": 4},
}


def coverage(folder: Path) -> None:
    print("| Truth | Covered: repair | Maintenance | Growth | Written: repair | Maintenance | Growth |")
    print("|---|---|---|---|---|---|---|")
    for name, truth in CASES.items():
        covered, written = np.zeros((2, 3), int)
        for seed in range(SEEDS):
            history(seed, 4, 75, **truth).to_csv(folder / "orders.csv", index=False)
            effects = (
                hjb.fit(folder / "orders.csv", first_run="from-zero").attrs["failure"]["effects"].values()
            )
            trues = (*truth["kept"], truth.get("growth", 1))
            covered += [own["low"] <= true <= own["high"] for own, true in zip(effects, trues, strict=True)]
            written += [own["supported"] for own in effects]
        print(f"| {name} |", " | ".join(map(str, (*covered, *written))), "|", flush=True)


def _write_large(folder: Path) -> None:
    random = np.random.default_rng(0)
    entry, life = random.uniform(0, 500, ROWS), 1000 * random.weibull(2.6, ROWS)
    runs = {
        "hours": np.minimum(life, 1200) + 1,
        "failed": (life < 1200) * 1,
        "entry": np.minimum(entry, life),
    }
    pd.DataFrame(runs).round(3).to_csv(folder / "life data.csv", index=False)
    orders = work_orders(history(0, ROWS // 100, 100, kept=(0.5, 0)))
    orders.to_csv(folder / "work orders.csv", index=False, date_format="%d/%m/%Y %H:%M")


def _fit(path: Path) -> tuple[float, float]:
    began = time.perf_counter()
    hjb.fit(path)
    return time.perf_counter() - began, peak_megabytes()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        isolated(_write_large, Path(scratch))
        for path in sorted(Path(scratch).iterdir()):
            seconds, megabytes = isolated(_fit, path)
            print(f"{ROWS:,} rows of {path.stem}: {seconds:.0f} s, in {megabytes:,.0f} MB", flush=True)
        coverage(Path(scratch))


if __name__ == "__main__":
    main()
