"""How long the rule-based models take, without importing or compiling.

python -m benchmarks.rule_models
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hjb


def seconds(work: Callable[[], Any], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    print("| Task | Seconds |\n|---|---|")
    for name in ("dynamic_inspection", "quality_shift", "imperfect_pm"):
        print(
            f"| Optimise `{name}` | {seconds(partial(hjb.solve, hjb.load(f'configs/{name}.yaml')), 3):.2g} |"
        )
    config = hjb.load("configs/acceptance_sampling.yaml")
    one_run = partial(config.spec.sample, config.spec.given(), np.random.default_rng(0), 500_000)
    print(f"| Simulate `acceptance_sampling` for 500,000 units of time | {seconds(one_run, 5):.2g} |")
    print(f"| Optimise `acceptance_sampling` and confirm it | {seconds(partial(hjb.solve, config), 1):.2g} |")


if __name__ == "__main__":
    main()
