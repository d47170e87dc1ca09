"""The figures that the docs quote from the shipped examples, each read from its page and compared with a solve.

The tables of the rule-based models' optima and of the two schemes are pinned by those models' and schemes' own tests.
"""

import re
from functools import cache
from pathlib import Path

import pytest

import hjb
from benchmarks.time_to_accuracy import HYBRID

ROOT = Path(__file__).parent.parent
NUMBER = r"([-+\N{MINUS SIGN}]?\d+(?:,\d{3})*(?:\.\d+)?%?)"


def quoted(page, passage):
    """The numbers that stand on a page where the passage has a `#`. Line breaks count as spaces."""
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    matches = list(re.finditer(NUMBER.join(map(re.escape, passage.split("#"))), text))
    assert len(matches) == 1, f"{page} has {len(matches)} passages like {passage!r}"
    return matches[0].groups()


def parsed(figure):
    """A printed number, and half a unit of its last digit."""
    digits, scale = figure.rstrip("%"), 0.01 if figure.endswith("%") else 1
    value = float(digits.replace(",", "").replace("\N{MINUS SIGN}", "-"))
    return value * scale, 0.5 * scale * 10.0 ** -len(digits.partition(".")[2])


def check(page, passage, *values, slack=0.0):
    """Each value rounds to the figure in its place in the passage, give or take `slack`."""
    for figure, value in zip(quoted(page, passage), values, strict=True):
        printed, rounding = parsed(figure)
        assert abs(float(value) - printed) <= rounding + slack, f"{page} says {figure} for {float(value)}"


def solve(name, overrides=None):
    return hjb.solve(hjb.load(f"configs/{name}.yaml", overrides))


solved = cache(solve)


def test_the_model_tutorial(tmp_path):
    page, config = "docs/tutorial-model.md", tmp_path / "machine.yaml"
    text = (ROOT / page).read_text(encoding="utf-8")
    config.write_text(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1], encoding="utf-8")
    result = hjb.solve(hjb.load(config))
    point = result.hedging_point.sel(mode="up")
    check(page, "a stock of # and hold it there, at an average cost of #.", point, result.cost)
    jumps = [{"to": "up", "duration": {"mean": "1 / r", "cv": 0.5}}]
    regular = hjb.solve(hjb.load(config, {"modes.down.jumps": jumps}))
    check(page, "the hedging point falls to #.", regular.hedging_point.sel(mode="up"))


def test_the_readme_quotes_what_its_plant_prints(run, tmp_path):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    (tmp_path / "filler.yaml").write_text(
        re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1], encoding="utf-8"
    )
    quote = " ".join(" ".join(re.findall("^>(.*)", text, re.MULTILINE)).split())
    assert len(quote) > 200 and quote in " ".join(run("solve", tmp_path / "filler.yaml").out.split())


def test_parallel_machines():
    result, page = solved("parallel_machines"), "docs/gallery.md"
    check(page, "builds the stock to # and", result.hedging_point.sel(mode="both_up"))
    check(page, "the main machine builds to #,", result.hedging_point.sel(mode="spare_down"))
    check(page, "the spare starts at a stock of #,", result.spare_level.sel(mode="main_down"))


def test_buffered_line():
    result, page = solved("buffered_line").sel(mode="both_up"), "docs/gallery.md"
    check(page, "add up to about #.", (result.first_level + result.buffer).median(), slack=0.25)
    levels = result.second_level.dropna("buffer")
    for level in (levels.min(), levels.max()):
        check(page, "builds the finished stock to #,", level)


def test_two_products():
    result, page = solved("two_products").sel(mode="making_a"), "docs/gallery.md"
    rate = result.rate_a.sel(stock_a=0)
    check(page, "When B falls to # it", rate.stock_b[rate == rate.max()].max())
    check(page, "# with one unit of B, and # with none", *result.change_to_b.sel(stock_b=[1, 0]))


def test_perishable_stock():
    targets = solved("perishable_stock").stock_target.sel(mode=["quiet", "busy"], time=0, phase=0)
    check("docs/gallery.md", "The target is # on quiet days and # as", *targets)


def test_noisy_demand():
    result, page = solved("noisy_demand").squeeze(), "docs/gallery.md"
    check(page, "to nothing at #. A backlog of # sets", result.stop_level, -result.order_level)
    check(page, "unit price. The average cost is #.", result.cost)


def test_age_replacement():
    result, page = solved("age_replacement").squeeze(), "docs/gallery.md"
    check(page, "replaced at age #,", result.replacement_age)
    check(page, "scale, for an average cost of #.", result.cost)


def test_the_default_accuracy_of_the_filler():
    result = solved("filler")
    figures = result.kpis["cost_production"], result.cost, result.accuracy["target"]
    check("docs/accuracy.md", "making the bottles is # of #, and the default is #.", *figures)


def test_the_errors_of_the_published_grid():
    found, page = hjb.verify(hjb.load("configs/basic.yaml")), "docs/accuracy.md"
    check(page, "gives #, for a true cost of #.", found.grid_cost, found.cost)
    check(page, "extra noise. | # |", found.step_error / found.cost)
    check(page, "growing there. | # |", found.edge_error / found.cost)
    bound, _ = parsed(*quoted(page, "the iteration | under # |"))
    assert solved("basic").error_bound / solved("basic").cost < bound
    check("README.md", "written-grids) by #.", found.grid_cost / found.cost - 1)
    check(
        "docs/performance.md",
        "`basic`, published grid | # | # |",
        solved("basic").distinct_states,
        found.grid_cost / found.cost - 1,
    )


def test_the_thesis_systems():
    hybrid, page = solved("hybrid"), "docs/machine.md"
    costs = solved("basic").cost, solved("rectifying").cost, hybrid.cost
    check(page, "a cost of # for `basic`, # for `rectifying` and # for `hybrid`", *costs)
    points = hybrid.hedging_point.sel(mode="operational", age=50, failures=4, recovery=[0, 8])
    check(page, "Its parameters give # and #.", *points)
    check("README.md", "`hybrid` (# million states)", hybrid.states / 1e6)
    error = hybrid.cost / HYBRID - 1
    check("docs/performance.md", "`hybrid`, published grid | # | # |", hybrid.distinct_states, error)


@pytest.mark.usefixtures("chain_only")
def test_the_limit_of_the_schemes():
    grid = {"grid.stock": {"min": -60, "max": 20, "step": 0.125}, "solver.scheme": "midpoint"}
    check("docs/grids.md", "the cost tends to #.", solve("basic", grid).cost)


@pytest.mark.usefixtures("chain_only")
def test_what_feedback_is_worth():
    """On every eighth age node, for speed."""
    page, result = "docs/rules.md", solve("feedback_inspection", {"grid.age.step": 4})
    simulated = hjb.simulate(result)
    rule = solve("dynamic_inspection", {"reading": "published"})
    check(page, "at a least cost of # with an AOQ of #.", rule.cost, rule.kpis["aoq"])
    check(page, "Simulated, the policy costs #,", simulated.cost)
    check(page, "with an AOQ of #. That", simulated.kpis["aoq"])
    check(page, "That is # less.", 1 - simulated.cost / rule.cost)
    ages = result.inspection_age.sel(mode="operational", stock=slice(0, 50))
    check(page, "from an age of about #.", ages.median(), slack=4)


def test_the_simulated_rules_of_acceptance_sampling():
    page, costs = "docs/models/acceptance-sampling.md", {}

    def evaluated(row, acceptance_number, **overrides):
        names = ("sample_size", "lot_size", "stock_threshold", "overhaul_threshold")[-row.count("#") :]
        numbers = {name: parsed(figure)[0] for name, figure in zip(names, quoted(page, row), strict=True)}
        policy = {"sample_size": numbers["lot_size"], "acceptance_number": acceptance_number} | numbers
        return hjb.evaluate(hjb.load("configs/acceptance_sampling.yaml", {"policy": policy} | overrides))

    def compare(found, cost, half_width, aoq, availability):
        assert found.cost == pytest.approx(parsed(cost)[0], abs=parsed(half_width)[0])
        for name, figure in (("aoq", aoq), ("availability", availability)):
            value, rounding = parsed(figure)
            assert found.kpis[name] == pytest.approx(value, abs=2 * rounding)

    for number in (0, 2, 4):
        row = f"| c = {number}: #, #, #, # |"
        found, cells = evaluated(row, number), quoted(page, f"{row} # | # ± # | # | # | # | # |")
        compare(found, *cells[5:7], cells[8], cells[10])
        costs[number] = found.cost
    row = "The best found, c = 4: #, #, #, # |"
    compare(evaluated(row, 4), *quoted(page, f"{row} | # ± # | | # | | # |")[4:])
    row = "Full inspection: #, #, # |"
    full = evaluated(row, 0, inspection="full")
    compare(full, *quoted(page, f"{row} # | # ± # | | # | | # |")[4:])
    check(page, "sampling saves # at", 1 - costs[4] / full.cost)


def test_what_full_inspection_adds():
    dynamic, full = (
        solve("dynamic_inspection", {"reading": "published"} | plan).cost
        for plan in ({}, {"inspection.plan": "full", "policy": None})
    )
    check("docs/models/dynamic-inspection.md", "Full inspection costs # more", full / dynamic - 1)
