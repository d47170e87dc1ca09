"""How hjb's time and memory grow: with less discounting, more threads and more states.

    python -m benchmarks.scaling [--large]

`--large` also solves and stores 100 million distinct states, which takes minutes and 8 GB.
"""

import multiprocessing
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from typing import Any

import hjb
from benchmarks.isolation import isolated, peak_megabytes
from hjb.engine.chain.build import build_chain
from hjb.engine.solvers.driver import solve_chain
from hjb.problem.checking import compile_process

TEN_TIMES = {"grid.stock.step": 0.5, "grid.recovery.step": 0.5, "grid.age.step": 150 / 420}
MILLIONS = {"grid.stock.step": 0.25, "grid.recovery.step": 0.25}
HUNDRED_MILLION = {"grid.stock.step": 0.125, "grid.recovery.step": 0.125, "grid.age.step": 150 / 428}


@dataclass(frozen=True)
class Timing:
    states: int
    solve: float
    rest: float
    """Building the chain, checking its cut ends and making the dataset."""
    long_run: float
    megabytes: float
    """What the solve adds to the process's peak."""


def _time(overrides: dict[str, Any], threads: int | None, repeats: int) -> Timing:
    hjb.solve(hjb.load("configs/basic.yaml"))
    config, before = hjb.load("configs/hybrid.yaml", {"solver.kpis": False} | overrides), peak_megabytes()
    solves, rests, figures = [], [], []
    for _ in range(repeats):
        began = time.perf_counter()
        attrs = hjb.solve(config, threads=threads).attrs
        solves.append(attrs["solve_seconds"])
        figures.append(attrs.get("long_run_seconds", 0))
        rests.append(time.perf_counter() - began - solves[-1])
    return Timing(attrs["distinct_states"], min(solves), min(rests), min(figures), peak_megabytes() - before)


def timed(overrides: dict[str, Any], threads: int | None = None, repeats: int = 3) -> Timing:
    return isolated(_time, overrides, threads, repeats)


def _basic_seconds(name: str) -> float:
    config = hjb.load(
        f"configs/{name}.yaml", {"grid.stock.step": 0.25, "grid.age.step": 0.625, "solver.kpis": False}
    )
    return min(hjb.solve(config).solve_seconds for _ in range(5))


def _solve_and_store() -> str:
    result = hjb.solve(hjb.load("configs/hybrid.yaml", HUNDRED_MILLION))
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        hjb.save(result, f"{folder}/large.zarr")
        seconds = time.perf_counter() - began
    return (
        f"solved in {result.solve_seconds:.0f} s, stored in {seconds:.0f} s, "
        f"peak {peak_megabytes() / 1000:.2f} GB | {result.distinct_states:,} distinct states"
    )


def _two_at_once() -> str:
    """The longer solve time of two processes that solve at once on all threads, against that of one alone."""
    context = multiprocessing.get_context("fork")

    def solve(together: Any, times: Any) -> None:
        config = hjb.load("configs/hybrid.yaml", {"solver.kpis": False, "objective.discount_rate": 0.001})
        process = compile_process(problem := config.spec.problem)
        chain, spans = build_chain(process), []
        for _ in range(6):
            together.wait()
            began = time.perf_counter()
            solve_chain(chain, problem.objective, problem.solver)
            spans.append(time.perf_counter() - began)
        times.put(statistics.median(spans[1:]))

    def longest(count: int) -> float:
        shared = context.Barrier(count), context.SimpleQueue()
        for _ in range(count):
            context.Process(target=solve, args=shared).start()
        return max(shared[1].get() for _ in range(count))

    alone, both = longest(1), longest(2)
    return f"{both / alone:.2f} times as long | {both:.2f} s, {alone:.2f} s"


def main() -> None:
    def row(measure: str, cells: str) -> None:
        print(f"| {measure} | {cells} |", flush=True)

    print("| Measure | Result | Detail |\n|---|---|---|")
    base = timed({}, repeats=5)
    for label, change in (
        ("Discount 0.0001", {"objective.discount_rate": 1e-4}),
        ("Average", {"objective.criterion": "average"}),
    ):
        seconds = timed(change).solve
        row(
            f"{label}, against discount 0.05",
            f"{seconds / base.solve:.1f} times the time | {seconds:.2f} s, {base.solve:.2f} s",
        )
    one, two = (timed(MILLIONS, threads, repeats=2) for threads in (1, 2))
    row(
        "Two threads against one",
        f"{one.solve / two.solve:.2f} times faster | {two.states:,} distinct states",
    )
    for threads, label in ((None, "all threads"), (1, "one thread")):
        small, large = timed({}, threads), timed(TEN_TIMES, threads, repeats=2)
        row(
            f"{large.states / small.states:.1f} times the states, {label}",
            f"{large.solve / small.solve:.1f} times the time, {large.megabytes / small.megabytes:.1f} times the memory "
            f"| {large.solve:.1f} s, {large.megabytes:.0f} MB",
        )
    row(
        "Building the chain, checking its cut ends and making the dataset",
        f"{base.rest / base.solve:.2f} times the solve | {base.rest:.2f} s",
    )
    figures = timed({"solver.kpis": True}, repeats=5)
    row(
        "The long-run figures",
        f"{figures.long_run / figures.solve:.2f} times the solve | {figures.long_run:.2f} s",
    )
    midpoint = timed({"solver.scheme": "midpoint"}, repeats=5)
    row(
        "The midpoint chain, for each state",
        f"{midpoint.solve / base.solve:.2f} times the time | {midpoint.solve:.2f} s",
    )
    row("Two solves at once, against one alone", _two_at_once())
    built_in, custom = (isolated(_basic_seconds, name) for name in ("basic", "basic_custom"))
    row(
        "`basic` as a custom model, against the machine",
        f"{custom / built_in:.2f} times the time | {custom:.3f} s",
    )
    if "--large" in sys.argv:
        row("100 million states", isolated(_solve_and_store))


if __name__ == "__main__":
    main()
