"""`python -m tests.release.store_results` stores a small result of each kind in the present format.

A file that exists is never replaced: it stands for what users have stored.
"""

import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import xarray as xr

import hjb
from hjb.models.loading import Config
from policies.format import FORMAT_VERSION

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
SMALL = {"grid.stock.step": 5, "grid.age.step": 50, "parameters.last_failure": 2}
COARSE = {"grid.stock": {"min": -30, "max": 30, "step": 2}}
TIMED = {
    "objective": {"horizon": 20, "time_step": 5},
    "modes.down.jumps": [{"to": "up", "duration": {"mean": 6, "cv": 0.6}}],
}
WEEK = {"grid.vibration": {"min": 0, "max": 8, "step": 1}, "grid.hour.step": 12, "solver.durations": "exact"}
FEW_AGES = {"components.part.copies": 2, "components.part.grid.age.step": 0.125}
WORDS = {"units": {"time": "hour", "money": "USD", "year": 8760}, "policy": {"preventive_age": 4000}}
RULE = {"policy": {"hedging_point": 5, "preventive_age": 100}}


def _config(name: str, overrides: dict[str, object] | None = None) -> Config:
    return hjb.load(CONFIGS / f"{name}.yaml", overrides)


RESULTS: dict[str, Callable[[], xr.Dataset]] = {
    "policy": lambda: hjb.solve(_config("basic", SMALL)),
    "policy-phase-time": lambda: hjb.solve(_config("two_mode", COARSE | TIMED)),
    "policy-evaluated": lambda: hjb.evaluate(_config("basic", SMALL | RULE)),
    "policy-total": lambda: hjb.solve(_config("../tests/cases/models/alarm", {"grid.belief.step": 0.05})),
    "policy-periodic-sojourns": lambda: hjb.solve(_config("weekend_service", WEEK)),
    "policy-visits": lambda: hjb.solve(_config("../tests/cases/models/pump", WORDS)),
    "policy-start-up": lambda: hjb.solve(_config("../tests/cases/models/start_up")),
    "policy-calendar": lambda: hjb.solve(_config("../tests/cases/models/saturdays"), accuracy=0.05),
    "policy-service-level": lambda: hjb.solve(_config("../tests/cases/models/service_level")),
    "policy-components": lambda: hjb.solve(_config("shared_stop", FEW_AGES)),
    "rule": lambda: hjb.solve(_config("imperfect_pm")),
    "comparison": lambda: hjb.compare(_config("imperfect_pm")),
    "sweep": lambda: hjb.sweep(_config("two_mode", COARSE), {"parameters.backlog": [200, 400]}),
    "sweep-in-use": lambda: hjb.sweep(_config("basic", SMALL), {"stock.backlog_cost": [200, 400]}),
    "sweep-rule": lambda: hjb.sweep(_config("imperfect_pm"), {"costs.repair": [1000, 2000]}),
    "sensitivity": lambda: hjb.sensitivity(_config("../tests/cases/models/unsure_pump"), draws=16),
    "simulation": lambda: hjb.simulate(hjb.solve(_config("two_mode", COARSE)), runs=50, time=200),
    "simulation-against": lambda: hjb.simulate(
        hjb.solve(_config("two_mode", {"grid.stock.step": 0.5})),
        against=hjb.solve(_config("two_mode", COARSE)),
        runs=200,
        time=200,
    ),
    "verification": lambda: hjb.verify(_config("two_mode", COARSE)),
    "fit": lambda: hjb.fit(CONFIGS / "sample_log.csv"),
    "fit-history": lambda: hjb.fit(CONFIGS / "work_orders.csv"),
}


def store(result: xr.Dataset, path: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "result.zarr")
        hjb.save(result, folder)
        path.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(folder.rglob("*")):
                if file.is_file():
                    archive.write(file, file.relative_to(folder))


if __name__ == "__main__":
    for name, make in RESULTS.items():
        if not (path := Path(__file__).parent / f"format-{FORMAT_VERSION}" / f"{name}.zip").exists():
            store(make(), path)
