"""The due list, against the renewal formulas, small simulations and logs that are worked out by hand."""

import csv
import json
import math
from datetime import datetime

import numpy as np
import pytest
from scipy.integrate import quad

import hjb
from hjb.cli import main

PUMP = {
    "model": "machine",
    "objective": {"criterion": "average"},
    "failure": {"weibull": {"shape": 2.5, "scale": 20000}},
    "repair": {"mean_time": 72, "fixed_cost": 45000, "cost_rate": 800},
    "preventive": {"mean_time": 24, "fixed_cost": 12000, "cost_rate": 200},
}
PUMPS = "Pump,Running hours\nP-101,2000\nP-102,8500\nP-103,40000"
LOG = (
    "Asset,Work type,Start,Finish\n"
    "{name},Preventive,2025-01-01,2025-01-02\n"
    "{name},Breakdown,2025-01-22,2025-01-23\n"
    "B,Preventive,2025-01-11,2025-01-12\n"
)
BEST_AGE = 8914.1
BEST_COST = 3.185626
FAN = {
    "model": "machine",
    "units": {"time": "hour"},
    "objective": {"criterion": "average"},
    "calendar": {"period": 168},
    "failure": {"weibull": {"shape": 3, "scale": 600}},
    "repair": {"mean_time": 10, "fixed_cost": 8000},
    "preventive": {"mean_time": 6, "fixed_cost": 1500, "when": "120 <= calendar <= 144"},
    "grid": {"age": {"min": 0, "max": 600, "step": 6}, "calendar": {"step": 6}},
}
PRESS = {
    "model": "machine",
    "units": {"time": "hour", "part": "lid"},
    "objective": {"criterion": "average"},
    "stock": {"demand": 6, "holding_cost": 0.05, "lost_sale_cost": 8},
    "production": {"max_rate": 10},
    "failure": {"rate": "production_rate * 3 / 500 * (age / 500)^2"},
    "repair": {"mean_time": 6, "fixed_cost": 500},
    "preventive": {"mean_time": 3, "fixed_cost": 80},
    "grid": {"stock": {"min": 0, "max": 60, "step": 1}, "age": {"min": 0, "max": 600, "step": 5}},
}


@pytest.fixture(scope="module")
def pump():
    return hjb.solve(PUMP)


@pytest.fixture(scope="module")
def fan():
    return hjb.solve(FAN)


@pytest.fixture(scope="module")
def press():
    return hjb.solve(PRESS)


@pytest.fixture
def table(tmp_path):
    def write(text):
        path = tmp_path / "machines.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def survival(age, later):
    return math.exp((age / 20000) ** 2.5 - (later / 20000) ** 2.5)


def test_the_pumps_are_due_as_the_closed_form_says(pump, table, tmp_path, capsys):
    hjb.save(pump, tmp_path / "pump.zarr")
    assert main(["due", str(tmp_path / "pump.zarr"), str(table(PUMPS)), "--json"]) == 0
    machines = json.loads(capsys.readouterr().out)["machines"]
    assert [row["machine"] for row in machines] == ["P-103", "P-102", "P-101"]
    assert {row["action"] for row in machines} == {"preventive"}
    assert [round(row["due_in"]) for row in machines] == [0, 414, 6914]
    assert [round(100 * row["failure_chance"], 1) for row in machines] == [0, 1.5, 12.1]
    for row in machines[1:]:
        assert row["failure_chance"] == pytest.approx(1 - survival(row["age"], BEST_AGE), rel=2e-3)
    assert machines[0]["failure_rate"] == pytest.approx(2.5 / 20000 * 2**1.5)


def test_a_delay_costs_what_the_renewal_formula_says(pump, table):
    listing = hjb.due(pump, table("Pump,Age\nsoon,8500\nlate,10000\nlater,40000"), delay=1000)
    assert listing["machine"].values.tolist() == ["later", "late", "soon"]
    failure_over_overhaul = 45000 + 72 * (800 - BEST_COST) - 12000 - 24 * (200 - BEST_COST)
    for age, cost in zip([40000, 10000, BEST_AGE], listing["delay_cost"].values, strict=True):
        running_time, _ = quad(lambda later, age=age: survival(age, later), age, age + 1000)
        expected = (1 - survival(age, age + 1000)) * failure_over_overhaul - BEST_COST * running_time
        assert cost == pytest.approx(expected, rel=2e-3)


def simulated(result, state, speeds, hazard, step):
    """The time to the work, and the share of many machines that fail first, by small steps with `lookup`."""
    random = np.random.default_rng(1)
    has_failed = np.zeros(20_000, bool)
    time = 0
    while not (action := hjb.lookup(result, **state))["preventive"]:
        has_failed |= random.random(len(has_failed)) < hazard(state, action) * step
        state = {axis: state[axis] + speed * step for axis, speed in speeds(action).items()}
        time += step
    return time, has_failed.mean()


def test_a_machine_with_a_stock_agrees_with_a_simulation(press, table):
    def speeds(action):
        return {"stock": action["production_rate"].item() - 6, "age": action["production_rate"].item()}

    def hazard(state, action):
        return action["production_rate"].item() * 3 / 500 * (state["age"] / 500) ** 2

    # With so much stock it first stands idle, and does not age.
    time, chance = simulated(press, {"stock": 55, "age": 120}, speeds, hazard, step=0.1)
    listing = hjb.due(press, table("Press,Stock,Age\nA,55,120"))
    assert listing["due_in"].item() == pytest.approx(time, abs=0.3)
    assert listing["failure_chance"].item() == pytest.approx(chance, abs=0.006)


def test_a_machine_with_a_window_agrees_with_a_simulation(fan, table):
    def hazard(state, _):
        return 3 / 600 * (state["age"] / 600) ** 2

    time, chance = simulated(
        fan, {"age": 250, "calendar": 24}, lambda _: {"age": 1, "calendar": 1}, hazard, 1
    )
    # That day is a Tuesday.
    listing = hjb.due(fan, table("Fan,Age\nA,250\nB,9000"), today="2026-01-06")
    assert listing["due_in"].values == pytest.approx([96, time], abs=1)
    assert listing["failure_chance"].values == pytest.approx([1, chance], abs=0.008)
    assert listing["due_date"].values[0] == np.datetime64("2026-01-10")


def test_an_axis_that_is_not_given_is_the_usual_one_and_is_stated(press, table):
    listing = hjb.due(press, table("Press,Age,Site\nyoung,20,x\nworn,5000,y"))
    assert listing["due_in"].sel(machine="worn") == 0
    assert listing["stock"].sel(machine="worn") > 0
    notes = " ".join(listing.attrs["notes"])
    assert "No stock is given" in notes
    assert "Not read: 'Site'" in notes


def test_a_log_gives_ages_and_counts_by_the_resets_of_the_model(table):
    config = {
        **PUMP,
        "units": {"time": "day"},
        "failure": {"weibull": {"shape": 3, "scale": 60}, "max_count": 3},
        "repair": {"mean_time": 1, "fixed_cost": 5000, "age_kept": 0.5},
        "preventive": {"mean_time": 1, "fixed_cost": 900, "age_kept": 0.1},
        "grid": {"age": {"min": 0, "max": 100, "step": 1}},
    }
    log = table(
        "Asset,Work type,Start,Finish\n"
        "007,Preventive,2025-01-01,2025-01-02\n"
        "007,Breakdown,2025-01-22,2025-01-23\n"
        "007,Breakdown,2025-02-02,2025-02-03\n"
        "B,Replacement,2025-01-01,2025-01-02\n"
        "B,Preventive,2025-02-11,2025-02-13\n"
    )
    result = hjb.solve(config)
    at_the_end = hjb.due(result, log).sel(machine=["007", "B"])
    assert at_the_end["age"].values == pytest.approx([(20 * 0.5 + 10) * 0.5 + 10, 40 * 0.1])
    later = hjb.due(result, log, today="2025-02-18").sel(machine=["007", "B"])
    assert later["age"].values == pytest.approx([25, 9])
    days = (later["due_date"].values - np.datetime64("2025-02-18")) / np.timedelta64(1, "D")
    assert days == pytest.approx(later["due_in"].values, abs=1e-3)

    config["failure"] = {"rate": "3 / 60 * (age / 60)^2 * 1.2^failures", "max_count": 3}
    assert hjb.due(hjb.solve(config), log)["failures"].sel(machine=["007", "B"]).values.tolist() == [2, 0]


def test_ages_in_another_unit_of_time_are_converted(fan, table):
    assert hjb.due(fan, table("Fan,Age (days)\nA,10"))["age"].item() == 240
    assert hjb.due(fan, table("Fan,Age,Unit\nA,1,weeks"))["age"].item() == 168


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Press,Age\nA,1\nB,old", r"machines.csv:3.*Age.*not a number"),
        ("Press,Age\nA,1\nB,", r"machines.csv:3.*is empty"),
        ("Press,Age\nA,-5", r"machines.csv:2.*cannot be -5"),
        ("Press,Age,Stock\nA,5,-1", r"machines.csv:2.*Stock.*cannot be -1"),
        ("Press,Age,Mode\nA,5,runing", r"machines.csv:2.*no mode 'runing'"),
        ("Press,Running hours\nA,5", "counts hours, but the result's age counts lids"),
        ("Press,Cycles\nA,5", r"enough to rename the heading, as 'age \(lids\)'"),
        ("Press,Age (thousands)\nA,5", "multiples"),
        ("Press,Weight\nA,5", "--column age=Weight"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_place(press, table, text, message):
    with pytest.raises(hjb.InputError, match=message):
        hjb.due(press, table(text))


def test_machines_with_no_work_ahead_come_last(pump, table):
    listing = hjb.due(pump, table("Pump,Age,Mode\nA,100,Repair\nB,100,"))
    assert listing["action"].values.tolist() == ["preventive", "down: repair"]
    ageless = hjb.solve(
        {**PUMP, "failure": {"rate": 1e-4}, "grid": {"age": {"min": 0, "max": 10, "step": 5}}}
    )
    listing = hjb.due(ageless, table("Pump,Age\nA,3"))
    assert listing["action"].item() == "run to failure"
    assert (listing["due_in"].item(), listing["failure_chance"].item()) == (math.inf, 1)


def test_a_custom_model_needs_only_steady_wear(table):
    running = {
        "drift": {"wear": 2},
        "jumps": [{"to": "running", "rate": "wear / 100", "reset": {"wear": 0}, "cost": 50}],
        "decisions": {"swap": {"to": "running", "reset": {"wear": 0}, "cost": 5}},
    }
    config = {
        "model": "custom",
        "objective": {"criterion": "average"},
        "grid": {"wear": {"min": 0, "max": 30, "step": 0.1}},
        "modes": {"running": running},
        "thresholds": {"limit": {"along": "wear", "where": "swap"}},
    }
    result = hjb.solve(config)
    limit = result["limit"].item()
    listing = hjb.due(result, table("Tool,Wear\nA,1"))
    assert listing["action"].item() == "swap"
    assert listing["due_in"].item() == pytest.approx((limit - 1) / 2, abs=0.05)
    assert listing["failure_chance"].item() == pytest.approx(1 - math.exp((1 - limit**2) / 400), abs=0.003)
    running["noise"] = {"wear": 0.5}
    with pytest.raises(hjb.InputError, match="moves at random"):
        hjb.due(result, table("Tool,Wear\nA,1"), model=config)


def test_names_stay_text_in_both_formats_and_when_read_back(pump, table, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    names = ["007", "=1+1", "1E5", "3-4"]
    machines = table("Pump,Hours\n" + "".join(f"{name},{8800 - row}\n" for row, name in enumerate(names)))
    for suffix in ("csv", "xlsx"):
        hjb.due(pump, machines, output=tmp_path / f"due.{suffix}", today="2026-01-05", delay=100)
        assert hjb.due(pump, tmp_path / f"due.{suffix}", delay=100)["machine"].values.tolist() == names
    with (tmp_path / "due.csv").open() as file:
        assert [row["machine"] for row in csv.DictReader(file)] == ["007", "'=1+1", "1E5", "3-4"]
    sheet = openpyxl.load_workbook(tmp_path / "due.xlsx")["Due"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in names]
    assert sheet["D2"].value.date() == datetime(2026, 1, 9).date()
    with pytest.raises(hjb.InputError, match="left alone"):
        hjb.due(pump, machines, output=machines)


def test_the_heading_that_a_refusal_offers_is_read(press, table):
    assert hjb.due(press, table("Press,age (lids)\nA,5"))["age"].item() == 5


@pytest.mark.parametrize("rows", ["Asset,Age\n{name},5\nB,6", LOG], ids=["table", "log"])
def test_a_name_stays_as_written(fan, table, rows):
    name = "Lüfter №3, Süd \N{EN DASH} 5 m²"
    machines = table(rows.format(name=f'"{name}"'))
    assert set(hjb.due(fan, machines)["machine"].values) == {name, "B"}
    assert hjb.due(fan, machines, machine=name)["machine"].item() == name


@pytest.mark.parametrize("flag", ["--today", "--until"])
def test_a_bad_date_is_refused_by_the_flag_that_gave_it(fan, table, tmp_path, capsys, flag):
    hjb.save(fan, tmp_path / "fan.zarr")
    cases = [(LOG.format(name="A"), "2024-01-01"), (LOG.format(name="A"), "soon"), (PUMPS, "soon")]
    for rows, date in cases:
        assert main(["due", str(tmp_path / "fan.zarr"), str(table(rows)), flag, date]) != 0
        assert f"{flag}: " in capsys.readouterr().err


def test_each_note_has_one_cell_of_the_workbook(pump, table, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    listing = hjb.due(pump, table(PUMPS), output=tmp_path / "due.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "due.xlsx")["Notes"]["A"][1:]
    assert all(cell.value.endswith(".") and cell.alignment.wrap_text for cell in cells)
    assert set(listing.attrs["notes"]) < {cell.value for cell in cells}


@pytest.mark.parametrize(
    ("units", "cause"),
    [({"time": "hour", "year": 4000}, "units.year"), ({"time": "working hour"}, "units.time")],
)
def test_a_refused_week_names_the_key_that_makes_it_unknown(pump, table, units, cause):
    with pytest.raises(hjb.InputError, match=f"since {cause} says that only working time counts"):
        hjb.due(pump.assign_attrs(units=units), table("Pump,Age\nA,5"), delay="2 weeks")


def test_lookup_takes_the_mode_of_the_start(pump):
    assert hjb.lookup(pump, age=9000).identical(hjb.lookup(pump, mode="operational", age=9000))
    grid = {"age": {"min": 0, "max": 20000, "step": 5000}}
    broken = hjb.solve({**PUMP, "grid": grid, "start": {"mode": "repair"}})
    assert hjb.lookup(broken, age=0)["mode"].item() == "repair"


def test_a_table_is_told_the_option_that_settles_its_numbers(pump, table):
    path = table("Pump;Running hours;Site\nP-101;2.000;North\nP-102;8.500;South\nP-103;1.000;North")
    with pytest.raises(hjb.InputError, match="--decimal comma"):
        hjb.due(pump, path)
    assert hjb.due(pump, path, decimal="comma", skip={"Site": "south"}).age.values.tolist() == [2000, 1000]
    with pytest.raises(hjb.InputError, match="no row left"):
        hjb.due(pump, path, skip={"Site": ["North", "South"]})


def test_work_past_the_last_date_that_can_be_stored_gets_none(fan, table):
    listing = hjb.due(fan, table("Fan,Age\nA,250"), today="2926-01-06")
    assert np.isfinite(listing.due_in).all() and np.isnat(listing.due_date.values).all()


@pytest.mark.usefixtures("chain_only")
def test_a_stock_that_is_held_by_stopping_and_starting_ages_the_machine_at_the_demand_rate(table):
    # Each start raises the stock by one node, so following them one by one would take 50,000 steps.
    config = PRESS | {
        "production": {"max_rate": 10, "rates": [0, 10]},
        "grid": {"stock": {"min": 0, "max": 0.2, "step": 0.01}, "age": {"min": 0, "max": 600, "step": 5}},
    }
    rule = {"production_rate": "10 if stock < 0.1 else 0", "preventive": "age >= 500"}
    listed = hjb.due(hjb.evaluate(config, rule), table("Press,Age,Stock\nA,20,0.1"))
    assert listed.due_in.item() == pytest.approx((500 - 20) / 6, abs=5 / 6)
    assert listed.failure_chance.item() == pytest.approx(1 - math.exp((20 / 500) ** 3 - 1), rel=0.02)
