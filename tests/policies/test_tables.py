"""The tables, the sheets and lookups show each state and each decision that matters."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import hjb
from hjb.cli import app
from policies.export.job import Job
from policies.export.sheets import sheets
from policies.summary.parts import Listing
from policies.summary.policy import rule_parts
from policies.visits import visits_of
from tests.policies.solved import COARSE

CASES = Path(__file__).parents[1] / "cases" / "advice"


def table(result: xr.Dataset, start: str) -> dict[str, dict[str, str]]:
    """The cells of the table whose caption starts so, by row and column."""
    parts = rule_parts(result, visits_of(result))
    (listing,) = (part for part in parts if isinstance(part, Listing) and part.caption.startswith(start))
    head, *body = listing.rows
    return {row[0]: dict(zip(head[1:], row[1:], strict=True)) for row in body}


def figure(cell: str) -> float:
    return float(cell.replace(",", ""))


@pytest.fixture(scope="module")
def two_levels() -> xr.Dataset:
    """A small plant with two levels of demand, a duration in phases, and maintenance that is mostly off its grid."""
    return hjb.solve(
        {
            "model": "machine",
            "units": {"time": "day", "part": "tonne"},
            "objective": {"criterion": "average"},
            "stock": {
                "demand": {"levels": [0.2, 0.8], "switch_rates": [[0, 0.02], [0.02, 0]]},
                "holding_cost": 1,
                "backlog_cost": 20,
            },
            "production": {"max_rate": 1},
            "failure": {"rate": "0.002 * age"},
            "repair": {"mean_time": 4, "sd_time": 2},
            "preventive": {"mean_time": 3, "fixed_cost": 5000},
            "grid": {"stock": {"min": -20, "max": 20, "step": 1}, "age": {"min": 0, "max": 40, "step": 10}},
        }
    )


def test_each_level_of_demand_has_a_row_named_by_its_demand(two_levels: xr.Dataset) -> None:
    rows = table(two_levels, "Hedging point")
    assert list(rows) == ["demand level 0 (0.2 tonnes per day)", "demand level 1 (0.8 tonnes per day)"]
    stored = two_levels["hedging_point"].sel(mode="operational", age=10, failures=0, phase=0).values
    assert stored[0] < stored[1]
    assert [figure(cells["10"]) for cells in rows.values()] == stored.tolist()


def test_sheets_for_people_have_no_phase_and_nothing_off_grid(two_levels: xr.Dataset) -> None:
    assert "phase" in two_levels.dims
    readable = [sheet for sheet in sheets(Job(two_levels, compact=False)) if sheet.for_reading]
    text = "\n".join(str(cell) for sheet in readable for row in sheet.rows for cell in row)
    assert not re.search("phase|off grid", text)
    assert "over 40" in text
    assert "1 (0.8 tonnes per day)" in text


@pytest.mark.usefixtures("chain_only")
def test_a_sheet_warns_of_a_loosely_fitted_duration_without_phases() -> None:
    result = hjb.solve(hjb.load("configs/basic.yaml", COARSE["basic"] | {"repair.sd_time": 0.01}))
    assert any("max_phases" in warning for warning in result.warnings)
    (summary,) = [sheet for sheet in sheets(Job(result, compact=True)) if sheet.name == "Summary"]
    text = " ".join(str(cell).strip() for row in summary.rows for cell in row)
    assert "of its mean, but it was worked out with" in text and "phase" not in text


def test_a_full_store_has_a_column() -> None:
    result = hjb.solve(CASES / "press.yaml", accuracy=0.01)
    assert figure(table(result, "Maintenance age")["age"]["1,500"]) == pytest.approx(43_000, rel=0.05)
    assert "mostly comes at stock 1,500 shots" in " ".join(str(hjb.summary(result)).split())


@pytest.mark.usefixtures("chain_only")
def test_the_inspected_share_rises_where_a_part_is_worth_inspecting() -> None:
    result = hjb.solve(CASES / "valve_cell.yaml").sel(mode="operational", failures=0)
    # Inspecting a part saves 120 * 0.95 p, and costs 1.2 + 30 * (0.95 p + 0.005 (1 - p)).
    defect_share = 1.35 / 85.65
    age = 600 * np.sqrt((defect_share - 0.003) / 0.06)
    assert abs(result["inspection_age"] - age) <= result["inspection_age_error"] < 0.05 * age


def test_each_step_of_the_inspected_share_is_given() -> None:
    result = hjb.solve(
        {
            "model": "machine",
            "objective": {"criterion": "average"},
            "production": {"max_rate": 1},
            "failure": {"rate": 0.02},
            "repair": {"mean_time": 1},
            "quality": {"defect_share": "0.001 * age", "aoql": 0.0205, "enforce": "instant"},
            "inspection": {"levels": [1, 0.2, 0.5], "unit_cost": 1},
            "grid": {"age": {"min": 0, "max": 60, "step": 1}},
        }
    )
    # With a share g inspected, the share sold defective is p (1 - g) / (1 - p g).
    ages = result["age"].values
    defects = 0.001 * ages
    first, second = (ages[defects * (1 - g) / (1 - defects * g) > 0.0205][0] for g in (0.2, 0.5))
    text = " ".join(str(hjb.summary(result)).split())
    assert f"inspect 50% or more, instead of 20%, from this age up (mode operational): {first:g} " in text
    assert f"inspect 100% from this age up (mode operational): {second:g} " in text


@pytest.fixture(scope="module")
def gearboxes() -> xr.Dataset:
    return hjb.solve(hjb.load(CASES / "gearboxes.yaml", {"grid.v1.step": 0.5, "grid.v2.step": 0.5}))


def test_lookup_names_the_decisions_that_repeated_lookups_find(gearboxes: xr.Dataset) -> None:
    for v1, v2 in [(9.1, 7.2), (7.2, 9.1), (9.1, 2.2), (3.1, 3.1)]:
        state = {"mode": "running", "v1": v1, "v2": v2}
        together = hjb.lookup(gearboxes, **state)["decisions"].item()
        effects = {"call_crane": {"mode": "crane_here"}, "swap1": {"v1": 2}, "swap2": {"v2": 2}}
        one_by_one = []
        while taken := [name for name in effects if hjb.lookup(gearboxes, **state)[name]]:
            one_by_one += taken
            state |= effects[taken[0]]
        assert together == ", ".join(one_by_one)
        assert len(one_by_one) == (v1 > 9 or v2 > 9) + (v1 > 7) + (v2 > 7)


def test_a_decision_that_comes_second_is_in_its_threshold_and_its_table(gearboxes: xr.Dataset) -> None:
    levels = gearboxes["swap_level"].sel(mode="crane_here")
    # Once gearbox 2 is swapped, gearbox 1 is treated as beside a new one.
    assert levels.sel(v2=9) == levels.sel(v2=2)
    companions = list(table(gearboxes, "Swap level")["with swap2"].values())
    assert (companions[0], companions[-1]) == ("no", "yes")


def test_the_command_shows_both_swaps(gearboxes: xr.Dataset, tmp_path: Path) -> None:
    hjb.save(gearboxes, tmp_path / "crane.zarr")
    command = ["lookup", str(tmp_path / "crane.zarr"), "mode=crane_here", "v1=9", "v2=7"]
    text = CliRunner().invoke(app, command).output
    assert re.search(r"swap1 +true.*\nswap2 +true", text)
    assert ", then swap" in text
    record = json.loads(CliRunner().invoke(app, [*command, "--json"]).output)
    assert sorted(record["decisions"]) == ["swap1", "swap2"]
    assert record["swap1"] != record["swap2"]


@pytest.fixture(scope="module")
def cheap_window() -> xr.Dataset:
    """A press whose service is cheap from hour 101.3 to hour 118.7 of each week."""
    failure = {"name": "failure", "rate": "weibull_hazard(age, 3, 620)", "reset": {"age": 0}, "cost": 10_000}
    service = {"reset": {"age": 0}, "cost": "1500 if 101.3 <= week < 118.7 else 3000"}
    running = {"drift": {"age": 1, "week": 1}, "jumps": [failure], "decisions": {"service": service}}
    return hjb.solve(
        {
            "model": "custom",
            "objective": {"criterion": "average"},
            "grid": {"age": {"min": 0}, "week": {"min": 0, "max": 168, "periodic": True}},
            "modes": {"running": running},
            "thresholds": {"service_age": {"along": "age", "where": "service"}},
        }
    )


def test_a_calendar_has_columns_at_the_edges_of_its_window(cheap_window: xr.Dataset) -> None:
    cells = table(cheap_window, "Service age")["age"]
    weeks = list(cells)
    assert {"101.3", "118.7"} <= set(weeks)
    last_chance = cheap_window["service_age"].sel(mode="running", week=slice(101, 118.6))[-1]
    column = weeks[weeks.index("118.7") - 1]
    assert figure(column) == pytest.approx(last_chance["week"].item(), abs=0.3)
    assert figure(cells[column]) == pytest.approx(last_chance.item(), abs=5)
    assert figure(cells[column]) < 0.8 * figure(cells["101.3"])


def test_headings_are_short_and_differ(cheap_window: xr.Dataset) -> None:
    (sheet,) = [sheet for sheet in sheets(Job(cheap_window, compact=True)) if sheet.name == "Service age"]
    headings = [str(title).removeprefix("week ") for title in list(sheet.rows)[3][1:]]
    nodes = cheap_window["week"].values
    assert list(map(figure, headings)) == pytest.approx(nodes, abs=0.1 * np.diff(nodes).max())
    assert len(set(headings)) == len(nodes)
    assert max(map(len, [*headings, *table(cheap_window, "Service age")["age"]])) <= 6


def test_axes_that_decide_together_are_not_given_as_alternatives(cheap_window: xr.Dataset) -> None:
    text = " ".join(str(hjb.summary(cheap_window)).split())
    assert 'Choose "service" by age and week together' in text
    assert "or when" not in text
