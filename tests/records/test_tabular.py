"""Tables as people and spreadsheets save them."""

import sys

import numpy as np
import openpyxl
import pytest

from grids.errors import InputError
from hjb.records.tabular import read_table


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "relevé 1.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, ["age"], {"time": ["duration"], "absent": []})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "age,time\n1200,0.5\n3,\n",
        "Arrêts, 2024\r\n\r\nTIME,Note,Age\r\n.5,x,1.2E3\r\n,,\r\nN/A,,3",
        "sep=;\nAge (parts);Duration [h]\n1.200,0;0,5\n;\n3\n",
        "age\ttime\n1\N{NO-BREAK SPACE}200\t50 %\n# a note\n'3\t-\n",
        'note, age, time\n"two\nlines", "1,200.0", "0.5"\nnote,age,time\n#7, 3,\n',
    ],
)
def test_forms_of_the_same_table(tmp_path, text, encoding):
    table = read(tmp_path, text, encoding)
    np.testing.assert_array_equal(table.numbers("age"), [1200, 3])
    np.testing.assert_array_equal(table.numbers("time"), [0.5, np.nan])
    assert np.isnan(table.numbers("absent")).all()


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("age,time\n1.234,1", 1.234),
        ("age;time\n1,234;0,5", 1.234),
        ("age;time\n1.234;0.5", 1.234),
        ("age;time\n0,234;1", 0.234),
        ("age;time\n1.234.567;1", 1234567),
        ("age;time\n\N{MINUS SIGN}2;1", -2),
    ],
)
def test_a_number_that_the_table_settles(tmp_path, text, number):
    assert read(tmp_path, text).numbers("age")[0] == number


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('age,time\n"1,234",1', "csv:2: age: '1,234' could be thousands or a decimal. Write 1234 or 1.2340"),
        ("age;time\n1,234;1", "could be thousands"),
        ("age;time\n1.234;1", "could be thousands"),
        ("age;time\n1.234;0,5", "could be thousands"),
        ("age;time\n1,234;0,5\n2;0.5", "could be thousands"),
        ("age,time\n1,\n12,5,\n", "csv:3: has more cells than the header"),
        ('age,note\n1,"two\nlines"\n\n5 h,\n', "csv:5: age: '5 h' is not a number"),
        ("age,time\n1.2.3,1", "is not a number"),
        ("age,time\n1e999,1", "is not a number"),
        ("age,time\nyes,1", "is not a number"),
        ('age,time\n1,2\n3,"4\n5,6\n', "csv:3: a quote is never closed"),
        ("day,age\n1,2\nTotal,2\n", "csv:3: is a total"),
        ("age,time,age\n1,2,3", "age: is given twice"),
        ("time\n1", "has no column age"),
        ("", "has no header"),
        ("age,time\n1,2\0\n3,4", "is not text"),
        ("PK\x03\x04 and no more", "is damaged"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text).numbers("age")
    assert words in str(caught.value)


def test_a_workbook_is_read_from_the_sheet_with_the_columns(tmp_path):
    rows = [["Line 1"], [], [None, "Age", "Flag"], [None, 1.234, True], [], [None, "2,5", 0], [None, 1, "?"]]
    table = read_table(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], log=rows), ["age", "flag"])
    assert table.numbers("age").tolist() == [1.234, 2.5, 1]
    with pytest.raises(InputError, match=r"a\.xlsx:7: flag: '\?' is not a number"):
        table.numbers("flag", yes_no=True)
    with pytest.raises(InputError, match="both 'old' and 'new'"):
        read_table(workbook(tmp_path / "b.xlsx", old=rows, new=rows), ["age", "flag"])


def test_a_workbook_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", log=[["age"], [1]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install '\.\[xlsx\]'"):
        read_table(path, ["age"])
