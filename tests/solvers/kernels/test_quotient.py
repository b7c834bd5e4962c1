import numpy as np
import pytest

from eicp import EiCP, gallery
from eicp.kernels.monitor import inspect, monitor_for
from eicp.kernels.operator import operators
from eicp.kernels.quotient import exact_step, gain, iterate_at, line_along, move, refresh, rise_at


def rising_point(seed, n=12):
    rng = np.random.default_rng(seed)
    problem = EiCP(gallery.gaussian(n, seed), gallery.definite_pair(n, seed).B if seed % 2 else None).standard
    point = iterate_at(*operators(problem), rng.random(n))
    refresh(point)
    point.d[:] = rng.standard_normal(n)
    point.d[:] *= np.sign(line_along(point).rise)
    return problem, point, line_along(point)


@pytest.mark.parametrize("seed", range(10))
def test_line_matches_the_quotient_and_its_finite_differences(seed):
    problem, point, line = rising_point(seed)

    def along(step):
        return problem.quotient(point.x + step * point.d)

    for step in (0.0, 0.3, 2.0):
        moved = point.x + step * point.d
        derivative = (along(step + 1e-6) - along(step - 1e-6)) / 2e-6
        assert gain(line, step) == pytest.approx(along(step) - along(0), abs=1e-13)
        assert 2 * rise_at(line, step) / (moved @ problem.B @ moved) == pytest.approx(derivative, abs=1e-7)
    for limit in (0.01, 1.0, 50.0):
        assert along(exact_step(line, limit)) >= max(map(along, np.linspace(0, limit, 300))) - 1e-13


@pytest.mark.parametrize("seed", [0, 1])
def test_move_keeps_the_products_and_lands_on_zero(seed):
    problem, point, _ = rising_point(seed)
    blocking = np.argmin(point.d)
    move(point, -point.x[blocking] / point.d[blocking], 0.5)
    assert point.x[blocking] == 0
    np.testing.assert_allclose(point.Ax, problem.A @ point.x, atol=1e-14)
    np.testing.assert_allclose(point.Bx, problem.B @ point.x, atol=1e-14)
    assert point.now["eigenvalue"] == pytest.approx(problem.quotient(point.x))


@pytest.mark.parametrize("free", [None, range(0, 300, 3)])
def test_monitor_keeps_the_point_that_the_judge_likes_best(free):
    grades = np.logspace(0, -5, 300)
    problem = EiCP(grades[:, None] * gallery.gaussian(300) * grades, free=free)
    form = problem.standard
    monitor, rng = monitor_for(form.a_row_sums, form.b_row_sums, form.free, 1e-8), np.random.default_rng(0)
    points = rng.random((60, 300)) ** rng.integers(1, 60, (60, 1)) * rng.random((60, 1))
    residuals = [problem.judge.measure(x)[1] for x in points]
    for seen, x in enumerate(points, 1):
        point = iterate_at(*operators(problem.standard), x)
        refresh(point)
        inspect(monitor, point)
        assert monitor.record["residual"] == pytest.approx(min(residuals[:seen]), rel=1e-12)
    np.testing.assert_array_equal(monitor.best, points[np.argmin(residuals)])
