"""A quick sample of the trials in benchmarks/poor_grids.py."""

import pytest

from benchmarks.poor_grids import trial


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7])
@pytest.mark.usefixtures("no_room")
def test_no_disagreement_goes_without_a_warning(seed):
    assert "silent" not in trial(seed).values()
