"""Small made-up results, so that these tests need no solver."""

import numpy as np
import pytest
import xarray as xr

from policies.format import stamp
from policies.thresholds import STATUS_ATTRS, locate


def build(modes, **axes):
    """A result whose value is linear: 100 per mode, plus each axis times its position from 1."""
    dataset = xr.Dataset(coords={"mode": modes, **axes}, attrs={**stamp("policy"), "title": "Made up"})
    value = xr.DataArray(100.0 * np.arange(len(modes)), dims="mode")
    for weight, axis in enumerate(axes, 1):
        value = value + weight * dataset[axis]
    return dataset.assign(value=value.assign_attrs(role="value", long_name="Expected cost"))


def add_control(dataset, name, setting, modes):
    setting = (setting * dataset["mode"].isin(modes)).broadcast_like(dataset["value"])
    dataset[name] = setting.transpose(*dataset["value"].dims).copy()
    dataset[name].attrs = {"role": "control", "long_name": name.capitalize(), "modes": modes}


def add_threshold(dataset, name, control, zone, along, over, side="above"):
    modes = dataset[control].attrs["modes"]
    zone = zone.transpose(..., along)
    among = dataset["mode"].isin(modes).broadcast_like(zone).transpose(*zone.dims)
    threshold, status = locate(zone.values, among.values, dataset[along].values, side, False)
    attrs = {"along": along, "side": side, "modes": modes, "controls": [control], "over": over}
    attrs |= {"role": "threshold", "long_name": name.capitalize(), "meaning": "act"}
    dataset[name] = (zone.dims[:-1], threshold, attrs)
    dataset[f"{name}_status"] = (zone.dims[:-1], status, {"role": "status", **STATUS_ATTRS})


@pytest.fixture
def make_result():
    return build


@pytest.fixture
def plant():
    result = build(
        ["up", "down"],
        level=np.linspace(-2, 4, 7),
        spare=[0.0, 0.5],
        wear=np.linspace(0, 20, 5),
        faults=np.arange(3),
    )
    level, wear, faults = result["level"], result["wear"], result["faults"]
    level.attrs["long_name"] = "Parts in store"
    result.attrs["config"] = {"title": "Made up", "grid": {"step": 0.5, "rates": [0, 1], "cap": None}}
    add_control(result, "speed", (level < faults + wear / 10) * 0.3, ["up"])
    add_control(result, "check", (wear + faults) / 30, ["up"])
    add_control(result, "renew", level <= faults - 3, ["down"])
    add_threshold(result, "target", "speed", result["speed"] == 0, "level", ["wear", "faults"])
    add_threshold(result, "renewal", "renew", result["renew"], "level", ["wear", "faults"], "below")
    result["needed"] = (wear / 40 + faults / 10).assign_attrs(
        role="curve", long_name="Needed share", reference_for="check"
    )
    return result


@pytest.fixture
def simple():
    """One axis and one control."""
    result = build(["on", "off"], x=np.linspace(0, 3, 4))
    add_control(result, "push", (result["x"] < 2) * 1.5, ["on"])
    add_threshold(result, "stop", "push", result["push"] == 0, "x", [])
    return result


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("policies.blocks.BLOCK_CELLS", 64)


@pytest.fixture
def no_policy_picture(monkeypatch):
    """Leave the picture out of a policy's report. It takes most of the time, and other tests draw the same one."""
    monkeypatch.setattr("policies.report.page.policy_pictures", lambda subject: [])
