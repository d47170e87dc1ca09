"""Every public name documents its parameters, and has examples that run as they are printed."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import hjb

NOT_EXCEPTIONS = [
    name
    for name in hjb.__all__
    if not (inspect.isclass(public := getattr(hjb, name)) and issubclass(public, Exception))
]


def section(name, title):
    """The text under a numpydoc heading of a public name's own docstring; empty if there is none."""
    _, *parts = re.split(
        r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(getattr(hjb, name).__doc__ or ""), flags=re.M
    )
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


@pytest.fixture
def run_examples(tmp_path, monkeypatch):
    """Runs a docstring's examples in an empty folder and an empty namespace."""

    def run(name, docstring):
        examples = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0)
        report = []
        outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
        assert not outcome.failed, "".join(report)
        assert outcome.attempted

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


@pytest.mark.parametrize("name", NOT_EXCEPTIONS)
def test_the_docstring_lists_exactly_the_parameters(name):
    entries = re.findall(r"^[^\s:][^:\n]*", section(name, "Parameters"), flags=re.M)
    listed = {parameter.strip(" *\\") for entry in entries for parameter in entry.split(",")}
    assert listed == set(inspect.signature(getattr(hjb, name)).parameters)


@pytest.mark.parametrize("name", hjb.__all__)
def test_the_examples_run(name, run_examples):
    assert ">>>" in section(name, "Examples")
    run_examples(name, getattr(hjb, name).__doc__)


def test_the_example_of_the_package_runs(run_examples):
    run_examples("hjb", hjb.__doc__)
