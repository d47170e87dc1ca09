"""The commands that both sides run. Every config in configs/ and tests/cases/ is solved, also one added later."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
INPUT_FOLDERS = ("configs", "tests/cases")
RULE_BASED = ("acceptance_sampling", "dynamic_inspection", "imperfect_pm", "quality_shift")
SHORTER = {"acceptance_sampling": "--set simulation.time=5000"}
"""This model searches by simulation, which takes a quarter of a minute at its own length."""
SIMULATED_IN_FULL = ("basic", "machine", "noisy_demand", "perishable_stock", "stopping", "weekend_service")
"""A simulation at its default length takes seconds, so only one config of each kind gets it."""
NOT_VERIFIED = (
    "feedback_inspection",
    "gamma_wear",
    "hybrid",
    "least_time",
    "minor_major",
    "two_products",
    "shared_crew",
    "shared_stop",
    "tandem",
    "saturdays",
    "seasons",
    "shifts_machine",
    "window",
)
"""Verifying these would take much of the whole run, and some would pass the worker's time limit."""
TOO_SLOW = ("four_parts", "regulator", "set_ups", "shifts", "tandem")
"""Solving these takes about the worker's whole time limit. `benchmarks.along_path` has them."""
FORMATS = ("csv", "xlsx", "parquet", "json", "nc", "sqlite", "mat")
COMMANDS = "solve summary lookup export plot verify simulate evaluate compare sweep init fit report card"
SMALL_GRID = "--set grid.stock.step=2 --set grid.age.step=25"
RULE = '--set "policy={hedging_point: 4, preventive_age: 100}"'


@dataclass(frozen=True)
class Case:
    """Commands that run one after another in a new folder, so that each can read what those before it wrote."""

    name: str
    commands: tuple[str, ...]


def all_cases() -> list[Case]:
    cases = [Case(name, tuple(commands)) for name, commands in WORKFLOWS.items()]
    for folder in INPUT_FOLDERS:
        configs = sorted((ROOT / folder).rglob("*.yaml"))
        configs = [
            config for config in configs if config.parent.name != "slow" or config.stem not in TOO_SLOW
        ]
        if not configs:
            raise SystemExit(f"{folder} holds no configs. Has it moved?")
        cases += [_config_case(config.relative_to(ROOT)) for config in configs if not _is_alias(config)]
    return cases


def _is_alias(config: Path) -> bool:
    """Whether a config only extends another, and so repeats its case."""
    lines = config.read_text(encoding="utf-8").splitlines()
    return all(line.startswith(("#", "extends:")) for line in lines if line)


def _config_case(config: Path) -> Case:
    model = f"{config} {SHORTER[config.stem]}" if config.stem in SHORTER else config
    commands = [f"solve {model} -o out.zarr", "summary out.zarr --json"]
    if config.stem in RULE_BASED:
        commands += ["simulate out.zarr --runs 4", f"compare {model}", f"evaluate {model}"]
        commands += ["export out.zarr -o out.csv", "report out.zarr -o report.html"]
    else:
        commands.append("export out.zarr -o thresholds.csv --thresholds")
        commands.append(
            "simulate out.zarr" + ("" if config.stem in SIMULATED_IN_FULL else " --runs 8 --time 5")
        )
        if config.stem not in NOT_VERIFIED:
            commands.append(f"verify {model}")
    return Case(str(config.with_suffix("")), tuple(commands))


WORKFLOWS = {
    "help": ["--help", *(f"{command} --help" for command in COMMANDS.split())],
    "init": ["init", "init machine -o plant.yaml", "init machine -o plant.yaml", "init hybrid", "init filer"],
    "exports": [
        f"solve configs/basic.yaml {SMALL_GRID} -o out.zarr --json",
        *(f"export out.zarr -o out.{suffix}" for suffix in FORMATS),
        f"evaluate configs/basic.yaml {SMALL_GRID} --table out.csv",
        "solve configs/basic.yaml --start out.zarr",
    ],
    "handouts on a written grid": [
        "solve configs/basic.yaml -o out.zarr",
        "summary out.zarr",
        "lookup out.zarr mode=operational stock=3.4 age=41 failures=2",
        "lookup out.zarr mode=operational stock=1e6 age=41 failures=2 --clamp --json",
        "lookup out.zarr mode=operational stock=1e6 age=41 failures=2",
        "plot out.zarr -o plots",
        "card out.zarr -o card.html",
        "report out.zarr -o report.html",
    ],
    "handouts on an automatic grid": [
        "solve configs/filler.yaml -o out.zarr",
        "lookup out.zarr mode=operational stock=30000 age=41 failures=0",
        "plot out.zarr -o plots",
        "card out.zarr -o card.html",
        "report out.zarr -o report.html",
    ],
    "handouts of a custom model": [
        "solve configs/custom.yaml -o out.zarr",
        "lookup out.zarr mode=up stock=1.5",
        "card out.zarr -o card.html",
        "report out.zarr -o report.html",
        "export out.zarr -o out.xlsx",
    ],
    "rules": [
        f"evaluate configs/basic.yaml {RULE} -o rule.zarr",
        'evaluate configs/basic.yaml --set "policy={hedging_point: 4}" --best --json',
        'evaluate configs/filler.yaml --set "policy={hedging_point: 20000, preventive_age: 100}"',
        "solve configs/basic.yaml -o best.zarr",
        "simulate best.zarr --against rule.zarr --runs 200 --time 2000 --json",
        f"simulate configs/basic.yaml {RULE} --runs 200 --time 2000 --seed 3 --plot path.png",
    ],
    "settings": [
        "solve configs/two_mode.yaml --accuracy 0.1%",
        "solve configs/two_mode.yaml --set solver.method=value_iteration",
        "solve configs/two_mode.yaml --set solver.scheme=midpoint",
        "solve configs/two_mode.yaml --set objective.horizon=20 --set objective.time_step=0.5 -o horizon.zarr",
        "simulate horizon.zarr",
        'solve configs/custom.yaml --set "objective={criterion: average, discount_rate: null}"',
        "solve configs/filler.yaml --memory 5MB",
        "verify configs/two_mode.yaml --accuracy 0.1% --json",
    ],
    "sweeps": [
        "sweep configs/basic.yaml --vary stock.backlog_cost=200,400,600 -o grid.zarr",
        "summary grid.zarr --json",
        "export grid.zarr -o grid.csv",
        "plot grid.zarr -o plots",
        "report grid.zarr -o report.html",
        "sweep configs/custom.yaml --vary parameters.demand=0.5,0.6 --vary parameters.capacity=1,-1",
        "sweep configs/quality_shift.yaml --vary costs.holding=20,60 --vary defect_share=0.5%,2% --one-at-a-time",
    ],
    "fits": [
        "fit configs/sample_log.csv -o log.yaml --plot fit.png",
        "fit configs/sample_log.csv --json",
        "fit configs/work_orders.csv -o orders.yaml",
        'fit configs/work_orders.csv --machine "Filler 2" --unit time=days --json',
    ],
    "bad input": [
        "solve missing.yaml",
        "solve configs/sample_log.csv",
        "solve configs/basic.yaml --set stock.backlog_cots=1",
        "solve configs/basic.yaml --set stock.demand=-1",
        "solve configs/basic.yaml --set stock.demand=100",
        'solve configs/basic.yaml --set "failure.rate=0.1 * (agee"',
        "solve configs/basic.yaml --set grid.stock.step=1e-9 --memory 1GB",
        "summary configs/basic.yaml",
        "fit configs/basic.yaml",
    ],
}
"""The commands and options that solving each config leaves out."""
