"""How long a user waits for whole commands, as multiples of importing hjb's three largest dependencies.

python -m benchmarks.commands
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

IMPORTS = ["-c", "import numba, xarray, zarr"]
STATE = "mode=operational stock=1 recovery=1 age=3 failures=1"
SOLVE_FILLER = "`solve` of `filler`, with no grid"
MACHINES = 10_000
DUE_LIST = f"`due` for {MACHINES:,} machines under `filler`"
SENSITIVITY = "`sensitivity` of `filler` to all its inputs"
REPORT = "`report` of `filler`"
COMMANDS = {
    "`solve basic -o`": "solve configs/basic.yaml -o {0}/basic.zarr",
    "`solve hybrid -o`, with its long-run figures": "solve configs/hybrid.yaml -o {0}/hybrid.zarr",
    "`lookup`": "lookup {0}/hybrid.zarr " + STATE,
    "`plot` of `hybrid`": "plot {0}/hybrid.zarr -o {0}/plots",
    SOLVE_FILLER: "solve configs/filler.yaml",
    REPORT: "report {0}/filler.zarr -o {0}/filler.html",
    SENSITIVITY: "sensitivity configs/filler.yaml",
    DUE_LIST: "due {0}/filler.zarr {0}/fillers.csv -o {0}/due.csv",
}
FIRST_SOLVE = "The solver, for `filler`"
FIRST_SIMULATION = "The simulator"
FIRST_RUNS = {
    FIRST_SOLVE: "solve configs/filler.yaml",
    "The solver, for `basic`, whose cut ends are checked by the other scheme": "solve configs/basic.yaml",
    FIRST_SIMULATION: "simulate {0}/basic.zarr --runs 2 --time 10",
}
FIRST_RUN_TARGETS = {FIRST_SOLVE: 7, FIRST_SIMULATION: 8}
ROUNDS = 5


def seconds(arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - began


def write_fillers(path: Path) -> None:
    """A table of machines with any usual stock, of which about one in seven is overdue."""
    random = np.random.default_rng(0)
    ages = random.integers(0, 1_000_000, MACHINES)
    stocks = random.integers(0, 40_000, MACHINES)
    rows = [f"F-{row},{ages[row]},{stocks[row]}" for row in range(MACHINES)]
    path.write_text("\n".join(["Machine,Age,Stock", *rows]), encoding="utf-8")


def main() -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with tempfile.TemporaryDirectory() as folder:

        def arguments(command: str) -> list[str]:
            return ["-m", "hjb", *(word.format(folder) for word in command.split())]

        write_fillers(Path(folder, "fillers.csv"))
        seconds(arguments("solve configs/filler.yaml -o {0}/filler.zarr"))

        # The commands take turns, so that a slow spell of the machine falls on all alike.
        runs = [IMPORTS, *map(arguments, COMMANDS.values())]
        base, *least = map(min, zip(*([seconds(run) for run in runs] for _ in range(ROUNDS)), strict=True))
        print(f"The imports take {base:.2f} s.\n\n| Command | Seconds | Times the imports |\n|---|---|---|")
        for name, own in zip(COMMANDS, least, strict=True):
            print(f"| {name} | {own:.2f} | {own / base:.2f} |", flush=True)
        by_name = dict(zip(COMMANDS, least, strict=True))
        ratio = by_name[DUE_LIST] / by_name[SOLVE_FILLER]
        print(f"\nThe due list takes {ratio:.2f} times one solve of `filler`. The target is at most 2.")
        ratio = by_name[SENSITIVITY] / by_name[SOLVE_FILLER]
        print(f"The sensitivity takes {ratio:.1f} times one solve of `filler`. The target is at most 15.")
        ratio = by_name[REPORT] / base
        print(f"The report takes {ratio:.1f} times the imports. The target is at most 3.")

        print(
            "\n| Compiling on the first run | Seconds | Times the imports | Target | With the command itself |"
        )
        print("|---|---|---|---|---|")
        for number, (name, command) in enumerate(FIRST_RUNS.items()):
            empty = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache{number}"}
            first = seconds(arguments(command), empty)
            more = first - seconds(arguments(command), empty)
            target = FIRST_RUN_TARGETS.get(name, "")
            print(f"| {name} | {more:.1f} | {more / base:.1f} | {target} | {first / base:.1f} |", flush=True)


if __name__ == "__main__":
    main()
