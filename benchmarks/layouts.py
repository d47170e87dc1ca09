"""How logs of known runs are read, in many layouts and under headers that hjb does not know.

python -m benchmarks.layouts [SEEDS [FIRST_SEED]]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.records.layout_trials import LAYOUTS, trial

VERDICTS = ("right", "refused", "wrong, warned", "wrong", "no way out")


def main(seeds: int = 60, first_seed: int = 0) -> None:
    print("| Layout |", " | ".join(VERDICTS), "| Seeds that failed |")
    print("|---" * (len(VERDICTS) + 2) + "|")
    totals: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for layout in LAYOUTS:
            path = Path(scratch) / "log.csv"
            verdicts = {seed: trial(layout, seed, path) for seed in range(first_seed, first_seed + seeds)}
            counts = Counter(verdicts.values())
            totals += counts
            failed = [seed for seed, verdict in verdicts.items() if verdict not in VERDICTS[:2]]
            cells = [
                layout.__name__.replace("_", " "),
                *(counts[verdict] for verdict in VERDICTS),
                failed or "",
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print("| All |", " | ".join(str(totals[verdict]) for verdict in VERDICTS), "| |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
