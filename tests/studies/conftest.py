import pytest

from tests.studies.shortcuts import without_room


@pytest.fixture
def no_room():
    """Like `chain_only`, for tests that read the warnings and so need the check of cut ends."""
    with without_room():
        yield
