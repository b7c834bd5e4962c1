"""Let a method work in other units, while the caller's run judges every point in the caller's."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from eicp.core.run import Candidate, Run
from eicp.steps.units import Units, in_units
from eicp_models import AVE, EiCP
from eicp_models.problems.standard import StandardForm
from eicp_models.types import Vector


class RescaledRun(Run):
    """A run as a method sees it whose unknowns are x / `units`. Limits, counts and notes are the outer run's."""

    def __init__(
        self, outer: Run, units: Vector, problem: Callable[[], EiCP | AVE], eigenvalue_unit: float = 1.0
    ) -> None:
        vars(self).update(_outer=outer, _units=units, _problem=problem, _eigenvalue_unit=eigenvalue_unit)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._outer, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "best" and value is not None:
            value = value._replace(x=self._units * value.x)
        setattr(self._outer, name, value)

    @cached_property
    def problem(self) -> EiCP | AVE:  # type: ignore[override]
        """The rescaled problem, which is checked only if a method asks for it."""
        return self._problem()

    @property
    def rng(self) -> np.random.Generator:
        return self._outer.rng

    @property
    def x0(self) -> Vector | None:  # type: ignore[override]
        if self._outer.x0 is None:
            return None
        x0 = self._outer.x0 / self._units
        return x0 if isinstance(self._outer.problem, AVE) else x0 / np.abs(x0).sum()

    @property  # type: ignore[misc]
    def best(self) -> Candidate | None:
        best = self._outer.best
        return None if best is None else best._replace(x=best.x / self._units)

    def start(self) -> Vector:
        return self._outer.start() if self.x0 is None else self.x0

    def offer(self, x: Vector, eigenvalue: float | None = None) -> Candidate:
        candidate = self._outer.offer(*self._outer_point(x, eigenvalue))
        return candidate._replace(x=candidate.x / self._units)

    def settle(self, x: Vector, eigenvalue: float | None = None) -> bool:
        return self._outer.settle(*self._outer_point(x, eigenvalue))

    def step(
        self, x: Vector, eigenvalue: float | None = None, count: int = 1, *, until_solved: bool = True
    ) -> bool:
        return self._outer.step(*self._outer_point(x, eigenvalue), count, until_solved=until_solved)

    def _outer_point(self, x: Vector, eigenvalue: float | None) -> tuple[Vector, float | None]:
        return self._units * x, None if eigenvalue is None else self._eigenvalue_unit * eigenvalue


def rescale(problem: StandardForm, run: Run, units: Units) -> tuple[StandardForm, Run]:
    """Return what a method receives to solve an EiCP in those units."""
    form = in_units(problem, units)

    def checked() -> EiCP:
        convention = "eicp" if form.a_factor > 0 else "pareto"
        return EiCP(form.given_A, form.given_B, convention=convention, free=form.free, copy=False)  # type: ignore[arg-type]

    return form, RescaledRun(run, units.columns, checked, problem.from_caller(form.to_caller(1.0)))
