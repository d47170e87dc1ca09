"""The chart of a sensitivity study, and its section in a report."""

import pytest

import hjb
from hjb.studies.sensitivities import running
from policies.plots.sensitivity import plot_sensitivity
from tests.records.pump_logs import PUMP

UNSURE_PUMP = PUMP | {
    "failure": {"weibull": {"shape": 2.5, "scale": 20_000}},
    "uncertain": {
        "failure.weibull.shape": {"min": 1.6, "max": 4},
        "repair.cost_rate": {"min": 300, "max": 2000},
    },
}
HEADING = "Does the advice hold?"


@pytest.fixture(scope="module")
def study():
    return hjb.sensitivity(UNSURE_PUMP, draws=16)


@pytest.fixture(scope="module")
def solved():
    return hjb.solve(UNSURE_PUMP)


def page(result, folder, **options):
    hjb.report(result, folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def study_section(text):
    return text.split(f"<h2>{HEADING}</h2>")[1].split("</section>")[0]


def test_the_chart_ranks_the_inputs_by_their_loss(study, tmp_path):
    losses, ranges = plot_sensitivity(study)
    assert [name.get_text() for name in losses.get_yticklabels()] == [
        "repair.cost_rate",
        "failure.weibull.shape",
    ]
    assert [label.get_text() for label in losses.texts] == ["300", "2,000", "1.6", "4"]
    by_renewal_formula = [0.08261, 0.24757, 0.02453, 0.04752]
    assert [bar.get_width() for bar in losses.patches] == pytest.approx(by_renewal_formula, abs=1e-3)
    assert ranges.patches[0].get_bbox().intervalx == pytest.approx(study.together["cost_range"])
    assert [path.name for path in hjb.plot_all(study, tmp_path, format="svg")] == ["sensitivity.svg"]


@pytest.mark.usefixtures("no_policy_picture")
def test_the_report_of_an_unsure_config_says_whether_the_advice_holds(study, solved, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "sensitivity", lambda config: study if config["uncertain"] else None)
    section = study_section(page(solved, tmp_path, quick=True, sensitivity=True))
    assert all(part in section for part in ("Measure repair.cost_rate first", "<table>", "<img"))


def test_a_report_does_no_study_unless_asked_and_says_how_to_ask(solved, tmp_path, monkeypatch):
    studied = []
    monkeypatch.setattr(running, "sensitivity", studied.append)
    assert "--sensitivity" in study_section(page(solved, tmp_path))
    assert not studied


def test_only_the_result_of_one_config_can_be_studied_for_its_report(study, tmp_path):
    with pytest.raises(hjb.InputError, match="sensitivity: needs the result of solving one config"):
        page(study, tmp_path, sensitivity=True)


@pytest.mark.usefixtures("no_policy_picture")
def test_a_study_that_fails_does_not_lose_the_report(solved, run, tmp_path, monkeypatch):
    def fail(config):
        raise MemoryError("too large")

    monkeypatch.setattr(running, "sensitivity", fail)
    hjb.save(solved, tmp_path / "pump.zarr")
    run("report", tmp_path / "pump.zarr", "-o", tmp_path / "report.html", "--quick", "--sensitivity")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "hjb sensitivity failed: too large" in text and "Explore the policy" in text
