import numpy as np
import pytest

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import extended
from grids.interpolation import bracket, nearest, regrid


def test_nodes_are_the_numbers_that_a_user_would_type():
    assert Axis(-0.3, 0.3, 0.1).nodes.tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("axis", "origin"), [(Axis(-10, 20, 2), 5), (Axis(3, 9, 3), 0), (Axis(-9, -3, 3), 2)]
)
def test_the_origin_is_the_node_nearest_zero(axis, origin):
    assert axis.origin == origin


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        ((0, 10, 3), "3.33333333333"),
        ((0, 10, -2), "Try 2"),
        ((0, 10, 0), "Try 1"),
        ((5, 1, 1), "min 1, max 5"),
    ],
)
def test_a_bad_axis_offers_the_nearest_good_one(ends, words):
    with pytest.raises(InputError, match=words):
        Axis(*ends)


def test_refining_keeps_the_ends_and_leaves_counts_alone():
    assert Axis(0, 3, 1).refined(2) == Axis(0, 3, 0.5)
    assert Axis(0, 3, 1).refined(0.5) == Axis(0, 3, 1.5)
    assert Axis(0, 3, integer=True).refined(2).size == 4


def test_points_on_between_and_past_nodes():
    nodes, points = Axis(0, 0.4, 0.1).nodes, [-1, 0.1 + 0.2, 0.125, 0.15, 9]
    below, above, weight = bracket(nodes, points)
    assert (below.tolist(), above.tolist()) == ([0, 3, 1, 1, 4], [0, 3, 2, 2, 4])
    np.testing.assert_allclose(weight, [0, 0, 0.25, 0.5, 0])
    assert nearest(nodes, points).tolist() == [0, 3, 1, 2, 4]


def test_regridding_is_exact_for_a_bilinear_function():
    old, new = [np.linspace(0, 1, 3), np.linspace(-1, 1, 4)], [np.linspace(0, 1, 8), np.linspace(-1, 1, 5)]
    np.testing.assert_allclose(regrid(np.outer(*old), old, new), np.outer(*new), atol=1e-15)


def test_an_extension_is_the_same_for_whole_numbers_as_for_floats():
    axis = Axis(0, 3, 0.3)
    assert extended(axis, 1, 300).nodes.tolist() == extended(axis, 1, 300.0).nodes.tolist()
