import pytest


@pytest.fixture
def no_pictures(monkeypatch):
    """Leave out the many scores that are made only to be plotted, in tests of a result's rule and figures."""
    monkeypatch.setattr("hjb.models.rule_based.results._pictures", lambda *_: {})
