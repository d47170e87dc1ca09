"""How often a fit recovers each model of repair, and how often its intervals hold the truth.

python -m benchmarks.repair_models
"""

import tempfile
from collections import Counter
from pathlib import Path

import hjb
from tests.records.repair_logs import GROWTH, REPAIR, Truth, agrees, holds, model_found, repair_log

SEEDS = 12
SIZES = (20, 50, 200, 500)
MODELS = ("new", "old", "share", "growth", "both")
TRUTHS = {
    "New, shape 2.5": Truth(2.5, 0),
    "Old, shape 2.5": Truth(2.5, 1),
    "Old, shape 0.6": Truth(0.6, 1),
    "Old, with maintenance": Truth(2.5, 1, due=2000),
    "Share 0.6": Truth(2.5, 0.6),
    "Growth 1.3": Truth(2.5, 0, 1.3, replace_at=6),
    "Share 0.5, growth 1.3": Truth(2.5, 0.5, 1.3, replace_at=6),
}


def tally(path: Path, truth: Truth, failures: int) -> Counter[str]:
    """The counts for logs of one size. Every other log is of one machine, and the rest are of four."""
    counts: Counter[str] = Counter()
    for seed in range(SEEDS):
        machines = 4 if seed % 2 else 1
        repair_log([seed, failures], truth, failures, machines).to_csv(path, index=False)
        fitted = hjb.fit(path, first_run="from-zero")
        failure = fitted.attrs["failure"]
        effects = failure["effects"]
        is_weibull = failure["law"] == "weibull"
        counts[model_found(failure)] += 1
        counts["logs"] += 1
        counts["Weibull law chosen"] += is_weibull
        counts["shape held"] += is_weibull and holds(failure["estimates"]["shape"], truth.shape)
        counts["share held"] += holds(effects[REPAIR], truth.kept)
        counts["growth held"] += holds(effects[GROWTH], truth.growth)
        counts["verdicts agree"] += all(agrees(name, effect) for name, effect in effects.items())
        counts["warned of a search"] += any("converge" in warning for warning in fitted.attrs["warnings"])
    return counts


def main() -> None:
    totals: dict[int, Counter[str]] = {size: Counter() for size in SIZES}
    header = " | ".join(f"{size} failures" for size in SIZES)
    rule = "|---" * (len(SIZES) + 1) + "|"
    print(f"| Truth | {header} |\n{rule}")
    with tempfile.TemporaryDirectory() as scratch:
        for name, truth in TRUTHS.items():
            cells = []
            for size in SIZES:
                counts = tally(Path(scratch) / "log.csv", truth, size)
                totals[size].update(counts)
                cells.append(", ".join(f"{counts[model]} {model}" for model in MODELS if counts[model]))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)

    print(f"\n| Count | {header} |\n{rule}")
    for name in totals[SIZES[0]]:
        if name not in MODELS:
            print(f"| {name} | {' | '.join(str(totals[size][name]) for size in SIZES)} |")


if __name__ == "__main__":
    main()
