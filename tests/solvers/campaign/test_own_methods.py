"""`register_method`, seen through `solve`."""

import numpy as np
import pytest
import scipy.sparse as sp

import eicp

A = 1000 * np.array([[2.0, 1.0], [1.0, 2.0]])


def solve_with(function, matrix=A, **keywords):
    eicp.register_method("mine", function)
    return eicp.solve(matrix, method="mine", **keywords)


def power(problem, x0, step, damping=0.0):
    x = x0
    while not step(x):
        x = problem.A @ x / np.linalg.norm(problem.A @ x) + damping * x


@pytest.mark.parametrize("convention", ["eicp", "pareto"])
@pytest.mark.parametrize("answer", [[1, 1], (1, 1), (3000, [2, 2]), np.ones((2, 1))])
def test_an_answer_is_read_in_the_callers_scale_and_convention(answer, convention):
    result = solve_with(lambda problem: answer, convention=convention)
    assert (result.success, result.eigenvalue, result.x.tolist()) == (True, 3000, [0.5, 0.5])


@pytest.mark.parametrize("answer", [[1, 0], (2999, [1, 1]), (1000, [1, -1]), [0, 0], [np.nan, 1], None])
def test_a_wrong_answer_is_no_success(answer):
    assert solve_with(lambda problem: answer, x0=[1, 0]).status == "stalled"


def test_a_result_that_claims_success_is_judged_again():
    result = solve_with(lambda problem: eicp.solve(problem, method="bas", x0=[1, 0], tol=1), x0=[1, 0])
    assert not result.success


def test_a_method_cannot_change_the_problem_that_it_is_judged_on():
    def erase(problem):
        problem.A.data[:] = 0
        return [1, 0]

    matrix = sp.csr_array(A)
    assert not solve_with(erase, matrix).success
    assert np.array_equal(matrix.toarray(), A)


def test_step_counts_iterations_and_enforces_limits():
    assert solve_with(power, x0=[1, 0]).iterations > 10
    limited = solve_with(power, x0=[1, 0], max_iter=3)
    assert (limited.status, limited.iterations) == ("iteration_limit", 3)
    assert solve_with(power, x0=[1, 0], time_limit=0).status == "time_limit"


def test_other_parameters_are_options():
    plain, damped = (solve_with(power, x0=[1, 0], options={"damping": value}) for value in (0, 0.5))
    assert plain.iterations < damped.iterations
    assert [method.options for method in eicp.methods() if method.name == "mine"] == [{"damping": 0.0}]
    with pytest.raises(eicp.InputError, match="its options are damping"):
        solve_with(power, options={"dampening": 1})


def test_a_method_takes_only_the_problems_that_it_declares():
    eicp.register_method("mine", lambda equation: [1, -1], problems=["ave"])
    assert eicp.solve_ave(3 * np.eye(2), [2, -4], method="mine").success
    with pytest.raises(eicp.InputError, match="solves only absolute value equations"):
        eicp.solve(A, method="mine")


def test_an_answer_of_the_wrong_shape_is_explained():
    with pytest.raises(eicp.InputError, match=r"must return x or \(eigenvalue, x\)"):
        solve_with(lambda problem: 3000.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "auto"}, "library's"),
        ({"name": "a,b"}, "without commas"),
        ({"function": 3}, "must be a function"),
        ({"function": lambda: None}, "must be a function"),
        ({"problems": ["square"]}, "some of symmetric"),
    ],
)
def test_bad_registrations(arguments, message):
    with pytest.raises(eicp.InputError, match=message):
        eicp.register_method(**{"name": "mine", "function": power} | arguments)
