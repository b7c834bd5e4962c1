"""One run of Ipopt on a program. It asks nothing that Ipopt 3.11 lacks."""

import re
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from eicp.core.result import Status
from eicp.ipopt.program import Program
from eicp_models import InputError
from eicp_models.types import Vector

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "bound_relax_factor": 0.0,  # or x strays below zero by 1e-8
    "max_iter": 2**30,  # the watcher counts
}
# Ipopt prints a complaint when 100 is tried for 100.0, or the reverse, so the likelier type goes first.
_LIKELY_WHOLE = re.compile(r"iter($|s$|_|ations)|level|count|order|steps|history|percent|max_soc|mumps_.*scaling")
# Constraints among fixed variables alone must hold this well.
_FIXED_FEASIBILITY = 1e-8

# Ipopt's ApplicationReturnStatus. SOLVED here means a local optimum, which the judge has yet to see.
_INFEASIBLE, _INVALID_OPTION = 2, -12
_ENDINGS = {
    0: (Status.SOLVED, "Ipopt reached a local optimum."),
    1: (Status.SOLVED, "Ipopt reached a local optimum."),
    6: (Status.SOLVED, "Ipopt solved the square system."),
    _INFEASIBLE: (Status.STALLED, "Ipopt found no feasible point; the constraints may contradict each other."),
    3: (Status.STALLED, "Ipopt came to rest: its steps became too small."),
    4: (Status.NUMERICAL_ERROR, "Ipopt's iterates diverged; the model may be unbounded."),
    5: (Status.STOPPED, "Ipopt was stopped."),
    -1: (Status.ITERATION_LIMIT, "Ipopt reached its own iteration limit."),
    -2: (Status.STALLED, "Ipopt's restoration phase failed."),
    -4: (Status.TIME_LIMIT, "Ipopt reached its own time limit."),
    -5: (Status.TIME_LIMIT, "Ipopt reached its own time limit."),
    -10: (Status.NUMERICAL_ERROR, "The model has more equations than variables that are not fixed."),
    -13: (Status.NUMERICAL_ERROR, "A function or derivative is undefined at Ipopt's point; try another start."),
}


class Iterate(NamedTuple):
    """Ipopt's point, and the largest of its infeasibility, dual infeasibility and barrier parameter."""

    number: int
    x: Vector
    error: float


class Ending(NamedTuple):
    """How a solver ended."""

    status: Status
    message: str
    iterations: int


# Called at the start and after each iteration; a true answer, or an exception, stops Ipopt.
Watcher = Callable[[Iterate], bool]


def import_cyipopt() -> ModuleType:
    """Return cyipopt, or say how to install it."""
    try:
        import cyipopt
    except ModuleNotFoundError as error:
        if error.name != "cyipopt":
            raise
        raise InputError(
            "This needs Ipopt, and cyipopt is not installed. Install the extra eicp[ipopt] (in the checkout: "
            "`pip install '.[ipopt]'`), or run "
            "`conda install -c conda-forge cyipopt`, name another Pyomo solver, or use method='auto'."
        ) from error
    return cyipopt


def run_ipopt(program: Program, options: Mapping[str, Any], watch: Watcher) -> Ending:
    """Run Ipopt and load its last point into the model, also when the watcher raises or Ctrl-C is pressed."""
    cyipopt = import_cyipopt()
    crossed = np.any(program.lower > program.upper) or np.any(program.row_lower > program.row_upper)
    if crossed or program.violation(program.start, constant_only=True) > _FIXED_FEASIBILITY:
        return Ending(Status.NO_SOLUTION, "The fixed variables or the bounds contradict the model.", 0)
    if not program.variables:
        return Ending(Status.SOLVED, "Every variable is fixed.", 0)

    callbacks = _Callbacks(program, watch, cyipopt.CyIpoptEvaluationError)
    problem = cyipopt.Problem(
        n=len(program.start),
        m=len(program.row_lower),
        problem_obj=callbacks,
        lb=program.lower,
        ub=program.upper,
        cl=program.row_lower,
        cu=program.row_upper,
    )
    for name, value in (_DEFAULTS | dict(options)).items():
        _set_option(problem, name, value)
    with _interrupt_deferred(callbacks):
        x, answer = problem.solve(program.start, **_warm_start(program))
    if callbacks.number >= 0 and np.isfinite(x).all():
        _load(program, x, answer)
    if callbacks.error is not None:
        raise callbacks.error
    code = answer["status"]
    if code == _INVALID_OPTION:
        raise InputError(f"This build of Ipopt cannot run with the options {dict(options)}.")
    status, message = _ENDINGS.get(code, (Status.NUMERICAL_ERROR, f"Ipopt failed with status {code}."))
    return Ending(status, message, max(callbacks.number, 0))


class _Callbacks:
    """What cyipopt calls. It loses some exceptions and carries on after others, so they are kept here."""

    def __init__(self, program: Program, watch: Watcher, undefined: type[Exception]) -> None:
        self.error: BaseException | None = None
        self.number = -1
        self._watch, self._undefined, self._x = watch, undefined, program.start
        self.jacobianstructure, self.hessianstructure = program.jacobianstructure, program.hessianstructure
        self.objective, self.constraints = self._guarded(program.objective), self._guarded(program.constraints)
        self.hessian = self._guarded(program.hessian)
        # Ipopt takes first derivatives at the accepted points only, and just before it reports on them.
        self.gradient = self._guarded(program.gradient, accepted=True)
        self.jacobian = self._guarded(program.jacobian, accepted=True)

    def intermediate(
        self, restoring: int, number: int, _: float, primal: float, dual: float, mu: float, *__: Any
    ) -> bool:
        if self.error is None and number > self.number:
            self.number = number
            try:
                if self._watch(Iterate(number, self._x, np.inf if restoring else max(primal, dual, mu))):
                    return False
            except BaseException as error:  # noqa: BLE001 - raised again once Ipopt has returned
                self.error = error
        return self.error is None

    def _guarded(self, function: Callable[..., Any], accepted: bool = False) -> Callable[..., Any]:
        def call(x: Vector, *more: Any) -> Any:
            if accepted:
                self._x = x
            try:
                with np.errstate(all="ignore"):
                    result = function(x, *more)
            except BaseException as error:  # noqa: BLE001 - raised again once Ipopt has returned
                self.error, result = self.error or error, np.nan
            if not np.isfinite(result).all():
                raise self._undefined  # Ipopt shortens its step, or gives up
            return result

        return call


@contextmanager
def _interrupt_deferred(callbacks: _Callbacks) -> Iterator[None]:
    """Keep Ctrl-C for the end of the iteration: it mostly arrives in cyipopt's own code, which may drop it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def defer(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as error:  # noqa: BLE001 - raised again once Ipopt has returned
            callbacks.error = error

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _set_option(problem: Any, name: str, value: Any) -> None:
    # cyipopt tells an option's type from the value's exact type.
    if isinstance(value, bool):
        spellings: list[Any] = ["yes" if value else "no"]
    elif isinstance(value, Integral):
        spellings = [int(value), float(value)] if _LIKELY_WHOLE.search(str(name)) else [float(value), int(value)]
    else:
        spellings = [float(value) if isinstance(value, Real) else value]
    for spelling in spellings:
        try:
            problem.add_option(name, spelling)
        except (TypeError, OverflowError):
            continue
        return
    raise InputError(
        f"Ipopt refuses the option {name}={value!r}; check its name, type and range in Ipopt's manual."
    )


def _suffix(program: Program, name: str) -> Any:
    suffix = program.model.component(name)
    return suffix if isinstance(suffix, pyo.Suffix) and suffix.active else None


def _warm_start(program: Program) -> dict[str, list[float]]:
    """Return the multipliers in the export suffixes, which Ipopt reads under `warm_start_init_point`."""
    wanted = {
        "lagrange": ("dual", program.constraints_kept, -1.0),
        "zl": ("ipopt_zL_in", program.variables, 1.0),
        "zu": ("ipopt_zU_in", program.variables, -1.0),
    }
    return {
        argument: [sign * program.sign * suffix.get(component, 0.0) for component in components]
        for argument, (name, components, sign) in wanted.items()
        if (suffix := _suffix(program, name)) is not None and suffix.export_enabled()
    }


def _load(program: Program, x: Vector, answer: Mapping[str, Any]) -> None:
    """Load values, and multipliers with the names and signs that Pyomo gives them for the Ipopt executable."""
    for variable, value in zip(program.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    for name, components, multipliers in (
        ("dual", program.constraints_kept, -answer["mult_g"]),
        ("ipopt_zL_out", program.variables, answer["mult_x_L"]),
        ("ipopt_zU_out", program.variables, -answer["mult_x_U"]),
    ):
        if (suffix := _suffix(program, name)) is not None and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(zip(components, (program.sign * multipliers).tolist(), strict=True))
