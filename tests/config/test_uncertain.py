"""The `uncertain` block: what it takes, how it merges, and what it refuses."""

from pathlib import Path

import pytest

import hjb

PUMP = Path(__file__).parents[1] / "cases" / "models" / "pump.yaml"
SHAPE = "failure.weibull.shape"


def written(folder, *entries, name="unsure.yaml", extends=PUMP):
    path = folder / name
    lines = [f"extends: {extends}", "units: {time: hour}", "uncertain:", *(f"  {entry}" for entry in entries)]
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("repair.cost_rate: {min: 9, max: 3}", "repair.cost_rate: is reversed"),
        ("repair.cost_rate: {min: -9, max: 3}", "repair.cost_rate.min: -9 is impossible"),
        ("repair.costrate: {min: 1, max: 3}", "Did you mean 'repair.cost_rate'"),
        ("repair: {min: 1, max: 3}", "is not a number"),
        ("failure.max_count: {min: 1, max: 3}", "is a count"),
        ("solver.tolerance: {min: 0.001, max: 0.01}", "says how to solve"),
        ("repair.sd_time: {min: 1, max: 3}", "has no value"),
        ("repair.fixed_cost: {min: 1 day, max: 3 days}", "is no time or rate"),
        ("repair.cost_rate: {min: 0, max: 3, distribution: lognormal}", "must be above 0"),
        ("repair.cost_rate: {min: 1, max: 3, correlation: {repair.mean_time: 0.5}}", "no entry of its own"),
    ],
)
def test_a_wrong_range_is_refused_with_its_place(tmp_path, entry, words):
    with pytest.raises(hjb.InputError, match=r"unsure\.yaml:4: uncertain\.") as refusal:
        hjb.load(written(tmp_path, entry))
    assert words in str(refusal.value)


def test_correlations_that_contradict_each_other_are_refused(tmp_path):
    path = written(
        tmp_path,
        "repair.cost_rate: {min: 1, max: 3, correlation: {repair.mean_time: 0.9, repair.fixed_cost: 0.9}}",
        "repair.mean_time: {min: 1, max: 3, correlation: {repair.fixed_cost: -0.9}}",
        "repair.fixed_cost: {min: 1, max: 3}",
    )
    with pytest.raises(hjb.InputError, match="not positive definite"):
        hjb.load(path)


def test_blocks_merge_and_a_removed_entry_takes_its_correlations(tmp_path):
    parent = written(
        tmp_path,
        f"{SHAPE}: {{min: 2, max: 3}}",
        f"repair.mean_time: {{min: 2 days, max: 5 days, correlation: {{{SHAPE}: 0.5}}}}",
    )
    child = written(
        tmp_path, f"{SHAPE}: null", "repair.mean_time: {max: 1 week}", name="b.yaml", extends=parent
    )
    entries = hjb.load(child, {"uncertain.repair.cost_rate": {"min": 1, "max": 2}}).spec.uncertain
    assert list(entries) == ["repair.mean_time", "repair.cost_rate"]
    assert (entries["repair.mean_time"].min, entries["repair.mean_time"].max) == (48, 168)
    assert not entries["repair.mean_time"].correlation
