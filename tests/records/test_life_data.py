"""Logs with a row for each run: every layout gives the law of an independent likelihood, or a refusal that helps."""

import json
import pickle
import re
from copy import deepcopy

import numpy as np
import pytest
from scipy import optimize, stats

import hjb
from hjb.records.fitting.parts import failure_part

LIVES = [(40, 1), (55, 1), (62, 1), (58, 0), (70, 1), (81, 1), (100, 0), (93, 1)]
FITTED = {}


@pytest.fixture(autouse=True)
def _equal_lives_are_fitted_once(monkeypatch):
    """Most logs here spell the same lives. Each is read, and a fit is shared only if all that it is given is equal."""

    def shared(*arguments):
        key = pickle.dumps(arguments)
        if key not in FITTED:
            FITTED[key] = failure_part(*arguments)
        return deepcopy(FITTED[key])

    monkeypatch.setattr("hjb.records.failure_part", shared)


def weibull(found):
    return [own["estimate"] for own in found.attrs["failure"]["candidates"]["weibull"]["parameters"].values()]


def by_scipy(**data):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(**data), floc=0, optimizer=closely)
    return pytest.approx([shape, scale], rel=1e-5)


def closely(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-12, disp=0, maxfun=5000)


PLAIN = by_scipy(
    uncensored=[a for a, failed in LIVES if failed], right=[a for a, failed in LIVES if not failed]
)


@pytest.mark.parametrize(
    ("header", "row", "codes", "unit"),
    [
        ("Hours,State", "{},{}", ("Censored", "Failed"), "hours"),
        ("time,status", "{},{}", ("0", "1"), None),
        ("Time to failure (days);F/S Status", "{},0;{}", ("S", "F"), "days"),
        ("Miles\tEvent", "{}.00\t{}", ("C", "Fail"), "miles"),
        ("\tkilometres\t\tEvent", "\t{}\t{}", ("Suspended", "Failure"), "km"),
        ("Cycles Event", "{} {}", ("Right", "Exact"), "cycles"),
        ("Operating hours    Failure status", "{:>15}    {}", ("not failed", "failed in use"), "hours"),
        ("Cycles to failure,Censored", "{},{}", ("1", "0"), "cycles"),
        ("Hours,Still running", "{},{}", ("Yes", "No"), "hours"),
        ("Hours,Failed", "{},{}", ("", "x"), "hours"),
        ("Operating hours,Cause", "{},{}", ("Preventive replacement", "Wear"), "hours"),
        ("life,failed", "{},{}", ("0.00", "1.00"), None),
        ("age,is_censored", "{},{}", ("TRUE", "FALSE"), None),
        ("runHours|eventType", "{}:00|{}", ("still running", "Breakdown"), "hours"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_layouts_of_the_same_lives(log, header, row, codes, unit, encoding):
    found = hjb.fit(
        log(
            "Pump tests",
            header,
            *(row.format(age, codes[failed]) for age, failed in LIVES),
            encoding=encoding,
        )
    )
    assert weibull(found) == PLAIN and found.reading["age_unit"] == unit
    assert found.warnings == ["The failure law rests on only 6 failures. Mind its intervals."]


def test_a_point_that_may_mark_thousands_is_settled_by_the_counts_or_the_user(log):
    rows = [f"{age}.000\t{failed}" for age, failed in LIVES]
    assert weibull(hjb.fit(log("Hours\tEvent\tCount", *(f"{row}\t1.000" for row in rows)))) == PLAIN
    with pytest.raises(hjb.InputError, match="--decimal point or --decimal comma"):
        hjb.fit(path := log("Hours\tEvent", *rows))
    assert weibull(hjb.fit(path, decimal="point")) == PLAIN
    assert np.divide(weibull(hjb.fit(path, decimal="comma")), [1, 1000]) == PLAIN


def test_aligned_columns_may_have_empty_cells(log):
    rows = [f"{age:>5}    {'wear' if failed else '':<12}{'F' if failed else 'S'}" for age, failed in LIVES]
    assert weibull(hjb.fit(log("Hours    Mode        Status", *rows))) == PLAIN


@pytest.mark.parametrize(
    ("rows", "shape", "scale", "options"),
    [
        ("age,event,count 40,f,1 55,f,1 62,f,1 70,f,1 81,f,1 93,f,1 100,running,94", 2.3213, 331.04, {}),
        (
            "age,event,entry 52,1,50 58,1,50 61,1,55 67,1,60 74,1,60 88,1,70 70,0,50 80,0,60",
            1.1202,
            20.410,
            {},
        ),
        (
            "duration,failed 410,1 620,1 750,1 880,1 930,1 1100,1 500,0 700,0 1000,0 1200,0 1250,0",
            3.0868,
            1128.6,
            {},
        ),
        (
            "age,censor 40,1 55,1 62,1 70,1 81,1 93,1 58,1 77,1 100,0 101,0 102,0 103,0 104,0 105,0",
            2.8092,
            105.88,
            {"codes": {"failure": 1}},
        ),
    ],
)
def test_the_known_cases(log, rows, shape, scale, options):
    assert weibull(hjb.fit(log(*rows.split()), **options)) == pytest.approx([shape, scale], rel=1e-4)


@pytest.mark.parametrize(
    "rows",
    [
        "Lower/Upper/Event/Count 2/2/Left/3 2/4/Interval/5 4/6/Interval/4 5/5/Failed/1 6/6/Right/30",
        "left/right/n -/2/3 2/4/5 4/6/4 5/5/1 6/-/30",
        "lower/upper/qty 0/2/3 2/4/5 4/6/4 5/5/1 6/inf/30",
        "last_inspected/time/state/number 0/2/F/3 2/4/F/5 4/6/F/4 -/5/F/1 -/6/S/30",
    ],
)
def test_failures_between_inspections(log, rows):
    found = hjb.fit(log(*(row.replace("/", " ") for row in rows.split())))
    assert weibull(found) == by_scipy(
        uncensored=[5], left=[2] * 3, interval=[(2, 4)] * 5 + [(4, 6)] * 4, right=[6] * 30
    )
    assert (found.reading["failures"], found.reading["censored"]) == (13, 30)
    assert found["failure_observed"].sel(
        bound="estimate", failure_observed_at=[2, 4, 6]
    ).values == pytest.approx(np.array([40, 35, 30]) / 43)


def test_late_entry_gives_back_the_law_and_its_survival(log):
    random, law = np.random.default_rng(1), stats.weibull_min(3, scale=80)
    life, entry = law.rvs(6000, random), random.uniform(0, 70, 6000)
    rows = [
        f"{min(t, e + 20):.4f},{int(t < e + 20)},{e:.4f}" for t, e in zip(life, entry, strict=True) if t > e
    ]
    found = hjb.fit(log("time,event,entry", *rows))
    for name, truth in (("shape", 3), ("scale", 80)):
        assert (
            found.failure["estimates"][name]["low"]
            < truth
            < found.failure["estimates"][name]["high"]
            < 1.2 * truth
        )
    seen = found["failure_observed"].sel(bound="estimate")
    assert (
        abs(seen - law.sf(seen.failure_observed_at)).max() < 0.04
        and found.failure["fits"]
        and not found.warnings
    )


def test_dates_of_installation_give_the_ages(log):
    day = np.datetime64("2024-03-01")
    rows = [f"{day - np.timedelta64(age, 'D')},{day if failed else ''}" for age, failed in LIVES]
    found = hjb.fit(log("Installed,Date failed", *rows), units={"time": "days"})
    assert weibull(found) == PLAIN and "age_in: time" in found.fragment


def test_other_modes_count_as_censoring_and_other_machines_not_at_all(log):
    rows = [f"A,{age},{'Wear' if failed else 'Crack'},failure" for age, failed in LIVES]
    path = log("Machine,Miles,Mode,Event", *rows, "B,5,Wear,failure")
    assert weibull(hjb.fit(path, machine="a", mode="wear")) == PLAIN
    assert "Choose one with --mode" in hjb.fit(path).warnings[0]
    with pytest.raises(hjb.InputError, match=r"--mode: 'Mode' has no 'Waer'. Did you mean 'Wear'"):
        hjb.fit(path, mode="Waer")


def test_options_say_what_a_file_does_not(run, log):
    path = log(
        "Betriebszeit;Zustand", *(f"{age};{'läuft' if not failed else 'Ausfall'}" for age, failed in LIVES)
    )
    assert "--column age=Betriebszeit" in run("fit", path, status=2).err
    columns = ["--column", "age=Betriebszeit", "--column", "event=zustand"]
    assert (
        "log.csv:2: Zustand: 'Ausfall' is not an event. Say what it means, as in --code \"failure=Ausfall\""
        in (run("fit", path, *columns, status=2).err)
    )
    rest = ["--code", "failure=Ausfall", "--code", "running=läuft", "--unit", "age=h"]
    printed = run("fit", path, *columns, *rest).out
    assert printed.startswith("Read 8 rows as life data") and "Ausfall = failure, läuft = censored" in printed
    assert "Found 6 failures and 2 censored runs. Ages are in hours." in printed
    reading = json.loads(run("fit", path, *columns, *rest, "--json").out)["reading"]
    assert list(reading["columns"]) == ["Betriebszeit", "Zustand"] and reading["failures"] == 6


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("age,event,units", "{},{},3", "'units' holds numbers, and is not read.*--column count=units"),
        ("age,event,entri", "{},{},3", "If it is the entry, say --column entry=entri"),
        ("age,event,Site", "{0},{1},s{1}", "2 groups in the column 'Site'.*--column machine=Site"),
        ("age,event,Weight (kg)", "{},{},20", "holds numbers, and is not read"),
        ("Cycles (x1000),event", "{},{}", "ages stay in the unit of"),
        ("age,event,Machine", "{0},{1},P{2}1", "taken as two machines"),
        ("age,censor", "{},{}", "1 is taken as censored.*--code failure=1"),
        ("age,event,weight", "{},{},1.5", "not whole.*--column ignore=weight"),
        ("duration,failed", "{},{}", "taken as the life.*--column duration=duration"),
        ("age,event,from,to", "{},{},2024-01-01,2024-01-02", "dates are not read.*--column start=from"),
    ],
)
def test_a_doubtful_column_gets_a_warning_that_names_the_option(log, header, row, warning):
    lives = [*LIVES, (20, 0), (30, 0)]
    found = hjb.fit(log(header, *(row.format(age, failed, "-" * failed) for age, failed in lives)))
    assert re.search(warning, " ".join(found.warnings))


def test_one_wild_age_is_pointed_out(log):
    assert (
        "Check line 18"
        in hjb.fit(log("age,event", *(f"{a},{f}" for a, f in LIVES * 2), "9999999,0")).warnings[0]
    )


def test_a_column_can_be_dismissed(log):
    path = log("age,event,units,Cost", *(f"{age},{failed},3,9" for age, failed in LIVES))
    found = hjb.fit(path, columns={"ignore": "units"})
    assert found.reading["ignored"] == ["units", "Cost"] and len(found.warnings) == 1


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("age,event,entry 5,1,6", {}, "csv:2: entry: is above the age"),
        ("age,what 5,1 6,0", {}, "--column failed=what or --column censored=what or --column ignore=what"),
        ("lower,upper 6,5", {}, "csv:2: lower: is above"),
        ("age,event,count 5,1,-2", {}, "csv:2: count: cannot be negative"),
        ("start,stop,event 0,5,1", {}, "three ways.*--column entry=start --column age=stop"),
        ("hours,days,event 5,1,1", {}, "given twice.*--column age=hours"),
        ("age,event 5,1", {"columns": {"agee": "age"}}, "--column: cannot take 'agee'. Did you mean 'age'"),
        ("age,event 5,1", {"columns": {"age": "Hours"}}, "--column: the log has no column 'Hours'"),
        ("age,event 5,1", {"codes": {"failure": "ZM"}}, "--code: no event of the log is written 'zm'"),
        ("age,event 5,1", {"machine": "A"}, "--machine: the log has no column for the machine"),
        ("age,event 5,1", {"units": {"time": "shifts"}}, "--unit: cannot take 'shifts'"),
        ("time,status 5,1 6,2", {"codes": {"failure": 2}}, "'1' is not an event.*running=1"),
        ("unit,hours A,5 Total,5", {}, "csv:3: is a total"),
        ("hours,failed 5,12 6,3", {}, "rows of their own"),
        ("5,1 6,1", {}, "has no header"),
    ],
)
def test_refusals(log, rows, options, message):
    with pytest.raises(hjb.InputError, match=message):
        hjb.fit(log(*rows.split()), **options)


def test_more_records_are_asked_for_only_when_they_would_help(run, log):
    assert "Add more records" in run("fit", log("age,event", "5,1", "9,1"), status=2).err
    for rows in (["event,Laufzeit", *["failure,5"] * 9], ["age", *["7"] * 9]):
        assert "Add more records" not in run("fit", log(*rows), status=2).err


def test_a_mixture_is_said_to_fit_no_candidate(log):
    random = np.random.default_rng(0)
    ages = np.r_[random.weibull(4, 100) * 10, random.weibull(6, 200) * 100]
    found = hjb.fit(log("age,failed", *(f"{age:.5f},1" for age in ages)))
    assert not found.failure["fits"] and "No candidate fits the failures" in found.warnings[-1]
