import os

import pytest

from eicp_models import InputError, limits


def test_a_dense_matrix_is_refused_with_its_size_and_the_remedy():
    limits.require_dense_fits(10_000, "Method 'x'")
    with pytest.raises(InputError, match=r"Method 'x' .*8,000\.0 GB.*--max-dense-order"):
        limits.require_dense_fits(10**6, "Method 'x'")


def test_a_limit_is_adjusted_for_a_while_only(monkeypatch):
    monkeypatch.setenv("EICP_MAX_DENSE_ORDER", "1e2")
    with limits.adjusted({limits.DENSE_ORDER: "inf", limits.ORDER: "5"}):
        assert limits.dense_fits(10**9) and limits.ORDER.value == 5
    assert limits.dense_fits(100) and not limits.dense_fits(101)
    assert "EICP_MAX_ORDER" not in os.environ


@pytest.mark.parametrize("value", ["many", "0", "nan"])
def test_a_limit_must_be_a_number(value):
    with pytest.raises(InputError, match="must be a number"), limits.adjusted({limits.BYTES: value}):
        pass
    assert "EICP_MAX_BYTES" not in os.environ
