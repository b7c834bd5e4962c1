import numba

from eicp import EiCP
from eicp.core.compile_clock import compile_seconds
from eicp.core.run import Run


def test_compiling_is_added_to_the_time_limit():
    run = Run(EiCP([[1.0]]), time_limit=100)
    before = compile_seconds()
    assert numba.njit(lambda x: 2 * x)(2) == 4
    spent = compile_seconds() - before
    assert spent > 0 and run.seconds_left + run.seconds >= 100 + spent
