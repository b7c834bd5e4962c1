import numpy as np
import pytest

from eicp import EiCP, gallery
from eicp.core.run import Run
from eicp.steps.first_order import FirstOrder
from eicp.steps.system import System


def loop(stage, seed):
    A = (gallery.gaussian if stage == "ascent" else gallery.uniform)(20, seed)
    problem = EiCP(A, gallery.dominant_pentadiagonal(20, seed) if seed % 2 else None, free=range(seed))
    system = System.of(problem.standard, Run(problem))
    return system, FirstOrder(stage, system, np.ones(20))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stage", ["ascent", "flow"])
def test_batches_do_not_change_the_path_and_the_residual_is_the_judges(stage, seed):
    (system, single), (_, batched) = loop(stage, seed), loop(stage, seed)
    for _ in range(12):
        before = system.evaluate(single.x)
        single.advance(1)
        assert single.residual == pytest.approx(before.residual, rel=1e-8)
        assert single.x[system.constrained].min() >= 0
        assert stage == "flow" or system.quotient(single.x) > before.eigenvalue
    batched.advance(12)
    assert batched.steps == 12 and np.array_equal(single.x, batched.x)
