import pytest

import hjb
from policies.summary.figures import FigureSet, figure_rows
from policies.wording.text import number, percent
from policies.wording.units import Units, plural, singular

PUMP = "tests/cases/models/pump.yaml"


@pytest.mark.parametrize(
    ("one", "many"),
    [
        ("hour", "hours"),
        ("working day", "working days"),
        ("box", "boxes"),
        ("batch", "batches"),
        ("case", "cases"),
        ("piece", "pieces"),
        ("assembly", "assemblies"),
        ("glass", "glasses"),
        ("loaf", "loaves"),
        ("die", "dies"),
        ("ton", "tons"),
        *((symbol, symbol) for symbol in ("h", "s", "kg", "min", "pcs", "kWh", "Stück")),
    ],
)
def test_a_unit_may_be_given_in_either_form(one, many):
    assert (plural(one), plural(many), singular(one), singular(many)) == (many, many, one, one)


@pytest.mark.parametrize(
    ("figure", "digits", "text"),
    [
        (1.35e6, 3, "1,350,000"),
        (5.1e-5, 2, "0.000051"),
        (-0.0, 3, "0"),
        (999.96, 3, "1,000"),
        (-1234.5, 6, "-1,234.5"),
    ],
)
def test_numbers_are_written_out(figure, digits, text):
    assert number(figure, digits) == text


def test_a_share_short_of_all_is_never_100_percent():
    assert [percent(share) for share in (0.9996, 0.5, 0.00123, 1, 0)] == [
        "99.96%",
        "50%",
        "0.12%",
        "100%",
        "0%",
    ]


def test_figures_have_their_units_and_noise_is_left_out():
    units = Units({"time": "hours", "money": "EUR", "availability": "%", "aoq": "%"})
    figures = {
        "availability": 0.9728,
        "aoq": 1e-127,
        "repair_frequency": 1 / 90,
        "cost_a": 1234.5,
        "cost_b": 1e-9,
    }
    assert figure_rows(units, FigureSet(figures)) == [
        ["availability", "97.3%"],
        ["repair", "every 90 hours"],
        ["cost a", "1,234 EUR per hour"],
    ]


def test_units_change_no_number():
    plain, worded = (hjb.solve(hjb.load(PUMP, own)) for own in ({}, {"units": {"time": "day", "year": 250}}))
    assert plain.attrs["cost"] == worded.attrs["cost"]
    assert plain.equals(worded)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"tiem": "hour"}, "units.tiem.*Did you mean 'time'"),
        ({"stock": "bottles"}, "units.stock.*not something that has a unit"),
        ({"year": 0}, "units.year.*above 0"),
        ({"time": 60}, "units.time.*must be a word.*convert nothing"),
        ({"money": ["EUR"]}, "units.money.*must be text"),
        ("hours", "units"),
    ],
)
def test_bad_units_are_refused(units, message):
    with pytest.raises(hjb.InputError, match=message):
        hjb.load(PUMP, {"units": units})
