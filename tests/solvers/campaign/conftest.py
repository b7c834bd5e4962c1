import time

import pytest

from eicp.core.registry import REGISTRY


@pytest.fixture(autouse=True)
def restore_registry():
    before = list(REGISTRY)
    yield
    REGISTRY[:] = before


@pytest.fixture
def eventually():
    def wait(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)

    return wait
