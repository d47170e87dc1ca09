"""Comparing a sweep with separate solves."""

import numpy as np

import hjb
from policies.cases import ABSENT, Cases
from policies.format import with_role
from tests.studies.shortcuts import solve_without_room

SMALL = {"grid.age.step": 25, "parameters.last_failure": 2}
"""For configs/basic.yaml: few states, but every mode, control and threshold."""


def assert_equals_separate_solves(sweep, path, overrides=None):
    cases = Cases(sweep)
    for case in cases.all:
        settings = cases.settings(case)
        alone = solve_without_room(hjb.load(path, (overrides or {}) | settings))
        whole = sweep.sel(settings)
        whole = whole.sel(case=cases.name(case)) if "case" in whole.dims else whole
        own = whole.sel({dim: alone[dim].values for dim in alone.dims})
        bound = alone.attrs["error_bound"] + own["error_bound"].item()
        assert own["status"] == "ok"
        assert abs(own["cost"] - alone.attrs["cost"]) <= bound
        for name in with_role(alone, "threshold", "status"):
            np.testing.assert_array_equal(own[name], alone[name], err_msg=f"{name} of {settings}")
        for name in with_role(alone, "status"):
            assert (whole[name] != ABSENT).sum() == alone[name].size
        if "value" in sweep:
            assert abs(own["value"].values - alone["value"].values).max() <= bound
            assert whole["value"].count() == alone["value"].size
            for name in with_role(alone, "control"):
                np.testing.assert_array_equal(own[name], alone[name], err_msg=f"{name} of {settings}")
