from pathlib import Path

import pytest

from hjb.cli import main
from hjb.studies.checks.cut_ends import EndFindings

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def _from_the_project_root(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.fixture
def run(capsys):
    """Run an hjb command in this process, check its exit status, and return what it printed."""

    def command(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


@pytest.fixture
def chain_only(monkeypatch):
    """Leave out the further solves that check cut ends and measure flatness, in tests of the chain's own numbers."""
    monkeypatch.setattr(
        "hjb.studies.solve.check_cut_ends", lambda _, __, thresholds: EndFindings(thresholds, [], ())
    )
    monkeypatch.setattr("hjb.studies.any_model._add_room", lambda *_: None)
