"""Problems in which several axes move with no noise: the time to a true accuracy, and what simulation says.

python -m benchmarks.along_path [NAME ...]
"""

import subprocess
import sys
import time
from typing import Any

import hjb
from benchmarks.isolation import isolated, peak_megabytes

SLOW = "tests/cases/slow/{}.yaml"
CASES: dict[str, tuple[str, dict[str, Any], float | None]] = {
    "seasons": ("tests/cases/models/seasons.yaml", {}, 0.238479),
    "window": (SLOW.format("window"), {}, 10.3452),
    "four_parts": (SLOW.format("four_parts"), {}, 20.39),
    "five parts": (
        "configs/shared_stop.yaml",
        {"components.part.copies": 5, "components.part.grid.age": {"min": 0}},
        24.4,
    ),
    "set_ups": (SLOW.format("set_ups"), {}, 2.37045),
    "regulator": (SLOW.format("regulator"), {}, 1.590348),
    "regulator, with noise": (SLOW.format("regulator"), {"modes.run.noise": {"x": 0.5, "v": 0.5}}, None),
    "line": (SLOW.format("line"), {}, None),
    "shifts": (SLOW.format("shifts"), {}, None),
    "shifts, as a machine": (SLOW.format("shifts_machine"), {}, None),
    "seasonal_kiln": ("tests/cases/models/seasonal_kiln.yaml", {}, None),
    "tandem": (SLOW.format("tandem"), {}, None),
}
"""Each has a config, its changes, and its true cost where that is known."""
SIMULATED = ("line", "shifts", "shifts, as a machine", "seasonal_kiln", "tandem")


def import_seconds() -> float:
    """The unit of time: that of importing what any solve needs, at its quickest."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import numba, xarray, zarr"], check=True)
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def row(name: str, unit: float) -> str:
    path, changes, true_cost = CASES[name]
    hjb.solve(hjb.load("configs/basic.yaml", {"grid": "auto"}))  # This loads the kernels.
    began = time.perf_counter()
    result = hjb.solve(hjb.load(path, changes))
    seconds = time.perf_counter() - began
    megabytes = peak_megabytes()

    check = ""
    if true_cost:
        check = f"{abs(result.cost / true_cost - 1):.2%} off"
    elif name in SIMULATED:
        simulated = hjb.simulate(result)
        check = f"simulated {simulated.cost:.4g} +/- {simulated.half_width:.2g}"
    cells = [
        name,
        result.scheme,
        f"{result.distinct_states:,}",
        f"{result.cost:.5g}",
        f"{result.accuracy['error_estimate'] / result.cost:.2%}",
        check,
        f"{seconds / unit:.0f}",
        f"{megabytes:,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main(names: list[str]) -> None:
    unit = import_seconds()
    print(f"The imports take {unit:.2f} s.\n")
    print("| Case | Scheme | Distinct states | Cost | Estimate | Check | Time, in imports | Peak MB |")
    print("|---" * 8 + "|")
    for name in names or CASES:
        print(isolated(row, name, unit), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
