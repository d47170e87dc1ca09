import pytest


@pytest.fixture
def short_pilot(monkeypatch):
    """Cut the pilot path short. Given `runs` and `time` and no rival, it is only plotted, so no figure changes."""
    monkeypatch.setattr("hjb.simulation.experiment.PILOT_STEPS", 100)
