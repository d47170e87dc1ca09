"""How often the error estimate of an automatic grid covers the true error, on random problems with exact answers.

python -m benchmarks.coverage [COUNT]
"""

import sys
from collections import defaultdict

import numpy as np

import hjb
from tests.exact_problems import FAMILIES, exact_problem


def main(count: int) -> None:
    rows = defaultdict(list)
    for seed in range(1000, 1000 + count):
        problem = exact_problem(seed)
        result = hjb.solve(problem.load())
        errors = [abs(result.cost / problem.cost - 1), result.accuracy["error_estimate"] / abs(problem.cost)]
        if problem.threshold:
            name, level = problem.threshold
            errors += [abs(result[name].values.flat[0] - level), result[f"{name}_error"].values.flat[0]]
        for family in (FAMILIES[seed % len(FAMILIES)].__name__, "all"):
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
    main(int(sys.argv[1]) if sys.argv[1:] else 450)
