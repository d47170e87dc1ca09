import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from grids.errors import InputError
from policies.lookup import lookup
from policies.store import open, save

STATE = {"mode": "up", "level": 0.4, "spare": 0.1, "wear": 9, "faults": 1}


def test_one_state_between_nodes(plant):
    found = lookup(plant, **STATE)
    assert found["value"].item() == pytest.approx(0.4 + 0.2 + 27 + 4)
    assert [found[name].item() for name in ("speed", "renew", "target", "target_status")] == [0.3, 0, 2, 0]
    assert found["renew"].dtype == bool
    assert {dim: found[dim].item() for dim in STATE} == STATE


def test_many_states_from_a_store_agree_with_scipy_and_xarray(plant, tmp_path, small_blocks):
    random = np.random.default_rng(0)
    plant["value"].values[:] = random.random(plant["value"].shape)
    save(plant, tmp_path / "out.zarr")
    axes = {dim: random.uniform(*plant[dim].values[[0, -1]], 200) for dim in ("level", "spare", "wear")}
    axes["faults"] = random.integers(3, size=200)
    modes = random.integers(2, size=200)
    found = lookup(open(tmp_path / "out.zarr"), mode=plant["mode"].values[modes], **axes)

    exact = RegularGridInterpolator([[0, 1], *(plant[dim].values for dim in axes)], plant["value"].values)
    np.testing.assert_allclose(found["value"], exact((modes, *axes.values())))
    nodes = plant.isel(mode=xr.Variable("point", modes)).sel(
        {dim: xr.Variable("point", points) for dim, points in axes.items()}, method="nearest"
    )
    for name in ("speed", "check", "renew", "target", "renewal_status"):
        np.testing.assert_array_equal(found[name], nodes[name])


def test_arrays_broadcast_and_data_arrays_keep_their_labels(plant):
    found = lookup(plant, **STATE | {"mode": [["up"], ["down"]], "level": [0, 1, 2]})
    np.testing.assert_allclose(found["value"] - 31.2, [[0, 1, 2], [100, 101, 102]], atol=1e-12)
    wear = xr.DataArray([1.0, 2.0], coords={"day": ["mon", "tue"]})
    found = lookup(plant, **STATE | {"level": plant["level"], "wear": wear})
    assert found["value"].sel(level=3, day="tue").item() == pytest.approx(13.2)
    assert lookup(plant, **STATE | {"level": []})["value"].shape == (0,)


def test_every_node_gives_back_the_result(plant):
    found = lookup(plant, **{dim: plant[dim] for dim in STATE})
    for name in ("value", "speed", "renew"):
        xr.testing.assert_equal(found[name], plant[name])


def test_clamping_and_numbers_as_text(plant):
    edge = lookup(plant, **STATE | {"level": "\N{MINUS SIGN}2", "faults": "2e0"})
    xr.testing.assert_identical(lookup(plant, clamp=True, **STATE | {"level": -9, "faults": np.inf}), edge)


def test_axes_with_one_node_or_a_default_may_be_left_out(make_result):
    result = make_result(["only"], x=[5.0], time=[0.0, 1.0])
    result["time"].attrs["default"] = 1
    assert lookup(result)["value"].item() == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mode": "upp"}, "no mode 'upp'.*up, down"),
        ({"level": [0, 4.01]}, "level: 4.01 is off the grid.*-2 to 4.*clamp"),
        ({"level": np.nan, "clamp": True}, "NaN.*-2 to 4"),
        ({"level": "0,5"}, "decimal comma"),
        ({"faults": 0.5}, "not a whole number.*0 to 2"),
        ({"levl": 1}, "Did you mean 'level'"),
        ({"level": [0, 1], "wear": [0, 1, 2]}, "do not broadcast"),
    ],
)
def test_bad_states_are_refused(plant, change, message):
    with pytest.raises(InputError, match=message):
        lookup(plant, **STATE | change)


def test_a_missing_axis_and_another_kind_are_refused(simple):
    with pytest.raises(InputError, match=r"x: is missing.*0 to 3"):
        lookup(simple, mode="on")
    with pytest.raises(InputError, match="holds a sweep"):
        lookup(simple.assign_attrs(kind="sweep"), mode="on", x=0)
