"""A program, a script or a config written against a release keeps working."""

import re

import pytest

from tests.release.surface import commands, pinned, present


def test_no_public_name_has_gone():
    promised = pinned()
    assert {owner.split()[0] for owner, _ in promised} == {"python", "command", "config"}
    assert sorted(promised - present()) == []


@pytest.mark.parametrize("command", commands())
def test_every_help_has_an_example(command, run):
    assert re.search(rf"Examples?:\s+{command} \w", run(*command.split()[1:], "--help").out)
