"""These tests run the accelerator's code on the CPU."""

import pytest

from jaxga._xla.fusion import as_accelerator


@pytest.fixture(autouse=True)
def accelerator():
    with as_accelerator(True):
        yield
