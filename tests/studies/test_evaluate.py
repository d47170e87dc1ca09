import json
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest

import hjb
from hjb.studies.rules.lattice_search import lattice_minimum
from tests.closed_forms import FIRST_MACHINE, age_replacement, replacement_cost, two_mode
from tests.reference import Reference
from tests.studies.shortcuts import rule_cost, solve_without_room

SMALL = {"grid.age.step": 25, "parameters.last_failure": 2}
RULE = {"hedging_point": 4, "preventive_age": 75, "inspection_rate": 0, "replacement_failures": 1}


def machine(**overrides):
    return hjb.load("configs/basic.yaml", SMALL | overrides)


@cache
def best_policy():
    return solve_without_room(machine())


def test_a_simple_rule_against_an_explicit_solve():
    found, optimum = hjb.evaluate(machine(policy=RULE)), best_policy()
    reference = Reference(machine().spec.problem)
    up, stock = optimum["mode"] == "operational", optimum.stock
    settings = {
        "production_rate": up * ((stock < 4) + 0.6 * (stock == 4)),
        "inspection_rate": 0 * up,
        "preventive": up * (optimum.age >= 75),
        "replace": (optimum["mode"] == "failed") * (optimum.failures >= 1),
    }
    rows = reference.rows_of(
        {n: s.broadcast_like(optimum["value"]).values * 1.0 for n, s in settings.items()}
    )
    assert abs(found["value"].values.ravel() - reference.evaluate(rows, 0.05)[0]).max() <= found.error_bound
    assert found.saving == pytest.approx(found.cost - optimum.cost) and found.saving > 0
    assert found.decision == RULE


@pytest.mark.usefixtures("chain_only")
def test_nominal_inspection_meets_the_limit_exactly_and_the_hedging_point_holds_the_stock():
    config = hjb.load(
        "configs/hybrid.yaml",
        SMALL
        | {"policy": {"hedging_point": 5, "inspection_rate": "nominal", "remanufacturing_threshold": 8}},
    )
    found = hjb.evaluate(config).sel(mode="operational", age=100, failures=0, stock=5)
    made, share, bad = found.production_rate, found.inspection_rate, found.defect_share
    out = made * (1 - share * bad * 0.1) + 0.9 * found.remanufacturing_rate
    np.testing.assert_allclose(out, 0.6)
    np.testing.assert_allclose((1 - share) * bad * made / out, 0.05)


def test_a_fixed_replacement_age_against_its_closed_form():
    found = hjb.evaluate(age_replacement(0.001), {"replace": lambda age: age >= 0.8})
    assert found.cost == pytest.approx(replacement_cost(0.8), rel=2e-3)


def test_the_best_rule_of_the_right_form_is_the_optimum():
    rule = {
        "parameters.point": 3,
        "policy": {"production_rate": "capacity if stock < point else demand if stock == point else 0"},
        "search": {"point": {"min": -10, "max": 50, "step": 0.5}},
    }
    found = hjb.evaluate(two_mode(FIRST_MACHINE, 0.5, **rule), best=True)
    assert found.decision["point"] == 12.5
    assert found.saving_share == pytest.approx(0, abs=2e-6)


@pytest.mark.usefixtures("chain_only")
def test_the_best_machine_rule_beats_every_other(run):
    rule = "policy={hedging_point: 0, inspection_rate: 1}"
    found = json.loads(
        run(
            "evaluate",
            "configs/basic.yaml",
            "--set",
            rule,
            "--set",
            "inspection.levels=[0, 0.5, 1]",
            "--set",
            "grid.stock.min=-2",
            "--set",
            "grid.stock.max=8",
            "--best",
            "--json",
        ).out
    )
    narrow = {"inspection.levels": [0, 0.5, 1], "grid.stock": {"min": -2, "max": 8, "step": 2}}
    plant = hjb.load("configs/basic.yaml", narrow).data
    costs = {
        (point, share): rule_cost(plant, {"hedging_point": point, "inspection_rate": share})
        for point in (0, 2, 4, 6)
        for share in (0, 0.5)
    }
    assert tuple(found["decision"].values()) == min(costs, key=costs.get)


def test_the_search_follows_a_diagonal_valley():
    def cost(point):
        return 10 * abs(point[0] - point[1]) + math.hypot(point[0] - 31, point[1] - 31)

    assert lattice_minimum(cost, [50, 50], (3, 40)) == (31, 31)


@pytest.fixture
def table(tmp_path):
    hjb.export(best_policy(), tmp_path / "table.csv")
    return tmp_path / "table.csv"


def test_an_exported_table_costs_what_was_reported(table):
    assert hjb.evaluate(machine(), table).saving_share == pytest.approx(0, abs=2e-6)


def test_an_edited_table_as_a_spreadsheet_saves_it(table):
    rows = pd.read_csv(table).assign(preventive=False)
    text = (
        rows.sample(frac=1, random_state=0)
        .rename(columns=str.upper)
        .to_csv(sep=";", decimal=",", index=False)
    )
    table.write_text(f"Our rule\n\n{text}\n;;;\n", encoding="utf-16")
    expected = rule_cost(machine().data, {"preventive": False})
    assert hjb.evaluate(machine(), table).cost >= expected > best_policy().cost


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda rows: rows.drop(index=7), "has no row for mode=operational"),
        (lambda rows: pd.concat([rows, rows[3:4]]), "table.csv:5: mode: this state has more than one row"),
        (lambda rows: rows.drop(columns="replace"), "has no column replace"),
        (lambda rows: rows.assign(stock=rows.stock + 0.5), "is not a node"),
        (
            lambda rows: rows.assign(production_rate="full"),
            "table.csv:2: production_rate: 'full' is not a number",
        ),
        (lambda rows: rows.assign(production_rate=2), "leaves a control's range"),
        (lambda rows: rows.assign(replace=False), "mode 'failed' at failures=2"),
    ],
)
def test_a_faulty_table_is_refused(table, edit, words):
    edit(pd.read_csv(table)).to_csv(table, index=False)
    with pytest.raises(hjb.InputError) as caught:
        hjb.evaluate(machine(), table)
    assert words in str(caught.value)


def test_a_rule_that_breaks_the_limit_is_flagged():
    config = machine(
        **{"quality.enforce": "average", "quality.aoql": 0.02, "policy": RULE | {"preventive_age": "inf"}}
    )
    assert "breaks the AOQL of 2%" in hjb.evaluate(config).warnings[-1]


def test_evaluate_needs_a_rule(run):
    assert "policy: is missing" in run("evaluate", "configs/basic.yaml", status=2).err


@pytest.mark.parametrize(
    "rule",
    [
        {"hedging_point": 4, "preventive_age": 100, "inspection_rate": "nominal"},
        {"hedging_point": "2 + age / 50", "inspection_rate": "50%", "preventive_age": "inf"},
        {"preventive": "age >= 25 * last_failure", "replace": False},
    ],
)
@pytest.mark.usefixtures("chain_only")
def test_python_takes_the_rule_keys_of_the_command(run, rule):
    settings = [f"--set={key}={json.dumps(value)}" for key, value in (SMALL | {"policy": rule}).items()]
    printed = json.loads(run("evaluate", "configs/basic.yaml", *settings, "--json").out)
    found = hjb.evaluate(machine(policy=RULE), rule)  # The config's own block plays no part.
    assert (found.cost, found.decision) == (printed["cost"], printed["decision"])
    assert found.config["policy"] == rule


@pytest.mark.parametrize(
    ("functions", "text"),
    [
        ({"preventive": lambda age: age >= 75}, {"preventive_age": 75}),
        ({"hedging_point": lambda age: 2 + age / 50}, {"hedging_point": "2 + age / 50"}),
        ({"inspection_rate": lambda age: age > 50}, {"inspection_rate": "age > 50"}),
        (
            {"inspection_rate": "nominal", "preventive": lambda age: np.isin(age, range(75, 999))},
            {"inspection_rate": "nominal", "preventive_age": 75},
        ),
    ],
)
@pytest.mark.usefixtures("chain_only")
def test_functions_mix_with_rule_keys(functions, text):
    found = hjb.evaluate(machine(), functions)
    assert found.cost == pytest.approx(rule_cost(machine().data, text), rel=2e-6)
    json.dumps(found.config)


def test_text_formulas_for_a_custom_model_and_a_problem():
    found = hjb.evaluate(age_replacement(0.001), {"replace": "age >= 80%"})
    assert found.cost == pytest.approx(replacement_cost(0.8), rel=2e-3)
    config = two_mode(FIRST_MACHINE, 0.5)
    capacity = config.data["parameters"]["capacity"]
    found = hjb.evaluate(config, {"production_rate": "capacity * (stock < 5)"})
    expected = hjb.evaluate(config, {"production_rate": lambda stock: capacity * (stock < 5)})
    assert found.cost == pytest.approx(expected.cost, rel=2e-6)


@pytest.mark.usefixtures("chain_only")
def test_a_given_rule_is_tuned_like_a_block():
    rule = {"replacement_failures": 0}
    found, expected = hjb.evaluate(machine(), rule, best=True), hjb.evaluate(machine(policy=rule), best=True)
    assert (found.cost, found.decision) == (expected.cost, expected.decision)


def test_a_rule_based_model_takes_its_numbers():
    path, rule = "configs/quality_shift.yaml", {"safety_stock": 1000, "preventive_age": "20%"}
    found = hjb.evaluate(hjb.load(path), rule)
    assert found.decision == {"safety_stock": 1000, "preventive_age": 0.2}
    assert found.attrs["cost"] == hjb.evaluate(hjb.load(path, {"policy": rule})).attrs["cost"]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"hedging_pont": 4}, "hedging_point"),
        ({"hedging_point": "stok"}, "policy.hedging_point"),
        ({"preventive": lambda agee: agee > 1}, "agee"),
        ({"hedging_point": lambda agee: agee}, "agee"),
        ({"preventive_age": 50, "preventive": lambda age: age > 1}, "fixes the same control"),
    ],
)
def test_a_faulty_rule_is_refused(rule, words):
    with pytest.raises(hjb.InputError, match=words) as caught:
        hjb.evaluate(machine(), rule)
    assert "--set" not in str(caught.value)
