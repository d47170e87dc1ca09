"""Which sheet of a workbook is read, and formulas that were never calculated."""

import zipfile

import openpyxl
import pytest

import hjb
from hjb.records.reading.fleet import StateNames, read_fleet
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions
from tests.records.test_tabular import workbook

LIVES = [["Hours", "Event"], [31, "F"], [48, "F"], [55, "F"], [62, "S"]]


def read(path, **options):
    return read_log(path, LogOptions(**options))


def test_a_sheet_is_chosen_by_name_and_a_tie_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=LIVES[:3], New=LIVES)
    with pytest.raises(hjb.InputError, match=r"both 'Old' and 'New'.*--sheet .Old"):
        read(path)
    assert hjb.fit(path, sheet="new").reading["rows"] == 4
    assert read(path, sheet="Old").reading["rows"] == 2
    with pytest.raises(hjb.InputError, match=r"no sheet 'Neww'.*New"):
        read(path, sheet="Neww")


def test_the_sheets_that_are_not_read_are_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Prices=[["Foo", "Bar"], [1, 2]], Log=LIVES)
    assert read(path).warnings == ["The sheet 'Log' is read, and not 'Prices'. To choose, say --sheet NAME."]
    assert read(path, sheet="Log").warnings == []


def test_a_table_of_machines_comes_from_the_chosen_sheet(tmp_path):
    header = ["Machine", "Hours"]
    path = workbook(tmp_path / "a.xlsx", North=[header, ["P1", 10]], South=[header, ["P2", 20]])
    fleet = read_fleet(path, LogOptions(sheet="South"), StateNames("age", ["age"], ["up"]))
    assert fleet.names == ["P2"] and fleet.points["age"].tolist() == [20]


def with_stored(path, cell):
    """Give the workbook's formula the text that a program would store for it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            before, found, after = text.partition(b'<c r="A6">')
            archive.writestr(name, before + cell + after.partition(b"</c>")[2] if found else text)
    return path


def test_a_formula_with_no_value_is_never_a_blank(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Log=[*LIVES, ["=30+40", "F"]])
    with pytest.raises(hjb.InputError, match=r"xlsx:6: Hours: has a formula with no stored value in cell A6"):
        read(path)
    with pytest.raises(hjb.InputError, match="no stored value"):
        read(with_stored(path, b'<c r="A6"><f>30+40</f><v>0</v></c>'))
    assert read(with_stored(path, b'<c r="A6"><f>30+40</f><v>70</v></c>')).reading["failures"] == 4
    assert read(with_stored(path, b'<c r="A6" t="str"><f>""</f><v></v></c>')).reading["failures"] == 3


def test_a_formula_with_no_value_in_another_column_is_named(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", Log=LIVES))
    book["Log"]["C1"], book["Log"]["C3"] = "Price", "=A3*2"
    book.save(tmp_path / "a.xlsx")
    found = read(tmp_path / "a.xlsx")
    assert found.reading["failures"] == 3 and "cell C3, under 'Price'" in found.warnings[0]
