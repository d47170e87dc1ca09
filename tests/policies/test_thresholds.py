import json

import numpy as np
import pytest

from policies.thresholds import STATUS_ATTRS, Status, locate


def read(lines, side="above", expected=False):
    """Locate on lines drawn as text: # is in the zone, . is outside it, x and o are ignored."""
    cells = np.array([list(line) for line in lines])
    among = np.isin(cells, ["#", "."])
    nodes = np.arange(cells.shape[-1]) * 10
    return locate(np.isin(cells, ["#", "x"]), None if among.all() else among, nodes, side, expected)


@pytest.mark.parametrize(
    ("line", "expected", "threshold", "status"),
    [
        ("..###", False, 20, Status.OK),
        ("#####", False, 0, Status.OK),
        (".....", False, np.nan, Status.NEVER),
        (".....", True, np.inf, Status.BEYOND_GRID),
        ("....#", False, 40, Status.BEYOND_GRID),
        ("#..##", False, 30, Status.IRREGULAR),
        (".##..", True, 10, Status.IRREGULAR),
        ("x.o##", False, 30, Status.OK),
        (".#o#o", False, 10, Status.OK),
        ("..#oo", False, 20, Status.OK),
        ("x...x", False, np.nan, Status.NEVER),
        ("xoxox", True, np.nan, Status.NOT_APPLICABLE),
        ("#", False, 0, Status.OK),
        ("." * 200 + "#" * 55, False, 2000, Status.OK),
        ("." * 200 + "#" * 56, False, 2000, Status.OK),
    ],
)
def test_each_kind_of_line_from_both_sides(line, expected, threshold, status):
    np.testing.assert_equal(read([line], "above", expected), ([threshold], [status]))
    mirrored = (len(line) - 1) * 10 - threshold
    np.testing.assert_equal(read([line[::-1]], "below", expected), ([mirrored], [status]))


def test_lines_are_independent_and_expectation_broadcasts():
    threshold, status = read(["...", "...", ".##"], expected=np.array([True, False, True]))
    np.testing.assert_equal(threshold, [np.inf, np.nan, 10])
    assert status.tolist() == [Status.BEYOND_GRID, Status.NEVER, Status.OK]
    assert (threshold.dtype, status.dtype) == (np.float64, np.int8)


def test_a_single_line_and_the_input_is_left_alone():
    zone = np.array([True, False, True, True])
    threshold, status = locate(zone, np.array([False, True, True, True]), [0, 1, 2, 3], "above", False)
    assert (threshold, status) == (2, Status.OK)
    assert zone.tolist() == [True, False, True, True]


def test_flags_are_plain_json():
    assert json.loads(json.dumps(STATUS_ATTRS)) == {
        "flag_values": [0, 1, 2, 3, 4],
        "flag_meanings": "ok never beyond_grid irregular not_applicable",
    }
