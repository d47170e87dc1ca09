"""What a release stored opens in every later version. The zipped results are never written again."""

import zipfile
from pathlib import Path

import pytest

import hjb
from policies.format import FORMAT_VERSION
from policies.summary import summarise
from tests.release.store_results import RESULTS

HERE = Path(__file__).parent
CONTENTS = {
    # kind, number of variables, one variable, its mean, words of the summary
    "format-1/policy": ("policy", 17, "value", 17581.812097, "2,604.12"),
    "format-1/policy-evaluated": ("policy", 17, "value", 17772.593859, "87.01"),
    "format-1/policy-phase-time": ("policy", 4, "value", 29510.427274, "4,668.6"),
    "format-1/policy-total": ("policy", 4, "value", 0.218465749, "0.291896"),
    "format-1/policy-periodic-sojourns": ("policy", 4, "value", 3057.00414, "11.3544"),
    "format-1/policy-visits": ("policy", 8, "time_share", 0.000944287, "1.39 USD per hour"),
    "format-1/policy-start-up": ("policy", 16, "value", 2785.730445, "Switch off at a stock of about 400"),
    "format-1/policy-calendar": ("policy", 8, "value", 2013.342321, "Maintain only at 120 to 144 hours"),
    "format-1/policy-service-level": ("policy", 8, "value", -1323.790066, "from 98% to 99%"),
    "format-1/policy-components": ("policy", 10, "value", 2.575224009, 'choose "renew 2"'),
    "format-1/sweep-in-use": ("sweep", 48, "hedging_point_in_use", 6.858075, "at 70.5"),
    "format-1/rule": ("rule", 2, "profit_by_batches_and_subcycles", 131.603946, "167.433"),
    "format-1/comparison": ("comparison", 3, "profit", 147.744406, "128.056"),
    "format-1/sweep": ("sweep", 12, "cost", 4203.357588, "2,914.02"),
    "format-1/sweep-rule": ("sweep", 14, "profit", 168.595326, "169.758"),
    "format-1/sensitivity": ("sensitivity", 4, "loss", 0.134390821, "3.1856"),
    "format-1/simulation": ("simulation", 3, "stock", 8.755365, "4,509.89"),
    "format-1/simulation-against": ("simulation", 3, "stock", 6.875585, "Difference -10.11 +/- 1.5"),
    "format-1/verification": ("verification", 2, "level_cost", 4279.750370, "3,642.85"),
    "format-1/fit": ("fit", 8, "defects_observed", 0.10667068, "2.828"),
    "format-1/fit-history": ("fit", 7, "failure_paper", 0.410466296, "0.5845"),
}
ROWS = {
    # in the full table, in the table of thresholds
    "format-1/policy": (420, 61),
    "format-1/policy-evaluated": (420, 57),
    "format-1/policy-phase-time": (930, 15),
    "format-1/rule": (457, 1),
    "format-1/comparison": (2, 2),
    "format-1/sweep": (2, 2),
    "format-1/sweep-rule": (2, 2),
}
MACHINE = {"mode": "operational", "stock": -3.4, "age": 41, "failures": 1}
LOOKUPS = {
    # state, value, hedging point
    "format-1/policy": (MACHINE, 15613.484359, 10),
    "format-1/policy-evaluated": (MACHINE, 15940.987551, 5),
    "format-1/policy-phase-time": ({"mode": "up", "stock": 3.4, "time": 10}, 655.318843, 8),
}


@pytest.fixture
def result(name, tmp_path):
    with zipfile.ZipFile(HERE / f"{name}.zip") as archive:
        archive.extractall(tmp_path / "result.zarr")
    return hjb.open(tmp_path / "result.zarr")


def test_the_present_format_is_stored_and_every_stored_result_is_checked():
    stored = {f"{path.parent.name}/{path.stem}" for path in HERE.glob("format-*/*.zip")}
    assert stored == set(CONTENTS)
    assert stored >= {f"format-{FORMAT_VERSION}/{name}" for name in RESULTS}


@pytest.mark.parametrize("name", CONTENTS)
def test_it_opens_whole_and_is_summarised(name, result):
    kind, count, variable, mean, words = CONTENTS[name]
    result.load()
    assert (result.attrs["kind"], len(result.data_vars)) == (kind, count)
    assert float(result[variable].mean()) == pytest.approx(mean)
    assert words in summarise(result)


@pytest.mark.parametrize(
    "name", [name for name in CONTENTS if CONTENTS[name][0] not in ("simulation", "fit")]
)
def test_its_config_loads(result):
    assert hjb.load(result.attrs["config"]).data["model"] == result.attrs["config"]["model"]


@pytest.mark.parametrize("name", ["format-1/policy", "format-1/policy-phase-time", "format-1/sweep"])
def test_it_gives_plots_and_a_report(name, result, tmp_path):
    assert hjb.plot_all(result, tmp_path / "plots")
    hjb.report(result, tmp_path / "report.html")
    assert CONTENTS[name][-1] in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ROWS)
def test_it_is_exported(name, result, tmp_path):
    for thresholds, rows in zip((False, True), ROWS[name], strict=True):
        hjb.export(result, tmp_path / "table.csv", thresholds=thresholds)
        assert len((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines()) == 1 + rows


@pytest.mark.parametrize("name", LOOKUPS)
def test_it_is_looked_up(name, result):
    state, value, hedging_point = LOOKUPS[name]
    found = hjb.lookup(result, **state)
    assert float(found["value"]) == pytest.approx(value)
    assert (found["production_rate"], found["hedging_point"]) == (1, hedging_point)
