"""Continuous controls: the memory that many levels take, and the accuracy that few levels leave."""

import time

import hjb
from benchmarks.isolation import isolated, peak_megabytes

ORDER_SIZE = "tests/cases/traps/order_size.yaml"
ACCURACY, EXACT = 1e-4, 0.25


def order_size(step: float, levels: int) -> tuple[float, float]:
    """The cost on a written grid, and the peak memory."""
    config = hjb.load(ORDER_SIZE, {"grid.x.step": step, "modes.run.controls.q.levels": levels})
    return hjb.solve(config).cost, peak_megabytes()


def regulator(levels: int) -> hjb.Problem:
    """dx = u dt + 0.5 dW at an average cost of x^2 + u^2, on an automatic grid. The best control is -x."""
    mode = hjb.Mode(controls={"u": hjb.Range(-9, 9, levels)}, drift={"x": lambda u: u}, noise={"x": 0.5})
    return hjb.Problem(
        grid={"x": hjb.Axis()},
        modes={"run": mode},
        running_cost=lambda x, u: x**2 + u**2,
        objective=hjb.Objective(criterion="average"),
    )


def main() -> None:
    isolated(order_size, 0.1, 11)  # Compiles the kernels, so that the compiler's memory is not counted.
    print("order_size at step 0.02\n\n| Levels | Cost | Peak MB |\n|---|---|---|")
    for levels in (2, 401):
        cost, megabytes = isolated(order_size, 0.02, levels)
        print(f"| {levels} | {cost:.5f} | {megabytes:.0f} |")
    print(f"\nA linear-quadratic regulator at an accuracy of {ACCURACY:g}\n")
    print("| Levels | True error | Estimate | Error of the control | Seconds |\n|---|---|---|---|---|")
    hjb.solve(regulator(3))
    for levels in (3, 11, 101):
        began = time.perf_counter()
        result = hjb.solve(regulator(levels), accuracy=ACCURACY)
        seconds, usual = time.perf_counter() - began, result.sel(x=slice(-1, 1))
        errors = (
            abs(result.cost - EXACT),
            result.accuracy["error_estimate"],
            abs(usual["u"] + usual["x"]).max(),
        )
        print(f"| {levels} | {' | '.join(f'{float(error):.1e}' for error in errors)} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
