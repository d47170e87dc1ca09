"""How often the error estimate of an automatic grid covers the true error, on random problems with exact answers.

python -m benchmarks.coverage [COUNT [COUNT ALONG THE PATH]]
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

import hjb
from tests.exact_problems import FAMILIES, Exact, exact_problem
from tests.path_problems import PATH_FAMILIES, path_problem


def main(count: int = 450, path_count: int = 60) -> None:
    for make, families, seeds in (
        (exact_problem, FAMILIES, count),
        (path_problem, PATH_FAMILIES, path_count),
    ):
        if seeds:
            table(make, families, seeds)


def table(make: Callable[[int], Exact], families: Sequence[Callable[..., Exact]], count: int) -> None:
    rows = defaultdict(list)
    for seed in range(1000, 1000 + count):
        problem = make(seed)
        result = hjb.solve(problem.load())
        errors = [abs(result.cost / problem.cost - 1), result.accuracy["error_estimate"] / abs(problem.cost)]
        if problem.threshold:
            name, level = problem.threshold
            errors += [abs(result[name].values.flat[0] - level), result[f"{name}_error"].values.flat[0]]
        for family in (families[seed % len(families)].__name__, "all"):
            rows[family].append([*errors, np.nan, np.nan][:4])
    print(
        "| Family | Costs covered | Median error | Median estimate | Largest estimate | Thresholds covered |"
    )
    print("|---|---|---|---|---|---|")
    for family in sorted(rows, key="all".__eq__):
        error, estimate, off, allowed = np.transpose(rows[family])
        print(
            f"| {family} | {sum(error <= estimate)} of {len(error)} | {np.median(error):.5%} | "
            f"{np.median(estimate):.4%} | {estimate.max():.2%} | {sum(off <= allowed)} of {np.isfinite(off).sum()} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
