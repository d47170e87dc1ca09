import pytest


@pytest.fixture
def log(tmp_path):
    """Write some lines, or a data frame, as a log."""

    def write(*rows, encoding="utf-8"):
        text = "\n".join(rows) + "\n" if isinstance(rows[0], str) else rows[0].to_csv(index=False)
        (tmp_path / "log.csv").write_text(text, encoding=encoding)
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def unsampled_ranges(monkeypatch):
    """Take a fragment's ranges from the curvature, in tests that do not read them. No estimate or interval changes."""
    monkeypatch.setattr("hjb.records.fitting.posterior._MOST_ROWS_SAMPLED", 0)
