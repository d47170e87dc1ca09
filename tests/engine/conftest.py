import pytest


@pytest.fixture
def figures_unchecked(monkeypatch):
    """Leave out the further solves that warn if a written grid's ends move its long-run figures."""
    monkeypatch.setattr("hjb.studies.checks.long_run._warnings", lambda *_: [])
