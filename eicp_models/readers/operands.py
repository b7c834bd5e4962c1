"""Operands: the words FILE and FILE:NAME, with which a command or a campaign names its input."""

import os
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.readers.matrix_file import MatrixFile
from eicp_models.readers.settings import Settings, remedy
from eicp_models.readers.variables import sibling
from eicp_models.types import Matrix, Vector

_MATRIX_ROLES = ("A", "B")


def split_operand(operand: str) -> tuple[str, str | None]:
    """Return the path and the variable's name, if any. A file whose own name has a colon comes first."""
    path, _, name = operand.rpartition(":")
    exists = os.path.exists  # unlike Path.exists, it never raises
    return (path, name) if name and not exists(operand) and exists(path) else (operand, None)


class OperandReader:
    """Reads operands under one set of settings, and tells `notify` of each choice made on the way."""

    def __init__(self, settings: Settings | None = None, notify: Callable[[str], None] | None = None) -> None:
        self._settings = settings or Settings()
        self._notify = notify or (lambda message: None)
        self._files: dict[str, MatrixFile] = {}

    def open(self, operand: str, data: bytes | None = None) -> tuple[MatrixFile, str | None]:
        """Return an operand's file, which is read only once, and the name that the operand gives."""
        path, name = split_operand(operand)
        if path not in self._files:
            self._files[path] = MatrixFile(path, self._settings, data)
        return self._files[path], name

    def read(self, operand: str, role: str, length: int | None = None) -> Matrix:
        """Return a square matrix for the roles A and B, and for any other a vector, of `length` if given.

        The role is also the name to look for in a file of several variables.
        """
        taken = self._take_one(operand, role)[0]
        if length is None or len(taken) == length:
            return taken
        cause = f"{operand}: {role} has length {len(taken)}, but the problem has order {length}."
        tabular = any(item.kind in ("table", "sheet") for item in self.open(operand)[0].variables.values())
        if tabular and len(taken) == length + 1 and taken[0] == 0:  # pandas calls a nameless column 0
            cause += f" If the first 0 is a header, remove it or pass {remedy('labels', 'header')}."
        raise InputError(cause)

    def pair(self, first: str, second: str | None = None) -> tuple[Matrix, Matrix | None]:
        """Return A and B. Without a second operand, B is the one beside A in its file, if there is one."""
        file, name = self.open(first)
        if second is None and name is None:
            taken = self._take(file, dict(zip("AB", file.choose_pair(), strict=True)))
            return taken["A"], taken.get("B")
        A, a_unknowns = self._take_one(first, "A")
        if second is None:
            return A, None
        B, b_unknowns = self._take_one(second, "B")
        if a_unknowns is None or b_unknowns is None:
            return A, B
        # Abaqus leaves unknowns without mass out of the mass matrix.
        unknowns = np.union1d(a_unknowns, b_unknowns)
        return _embedded(A, a_unknowns, unknowns), _embedded(B, b_unknowns, unknowns)

    def equation(self, operand: str) -> tuple[Matrix, Vector, Matrix | None]:
        """Return A, b and, if it is there, B from one file."""
        file, name = self.open(operand)
        a_name, b_name = file.choose_pair() if name is None else (None, None)
        if a_name is None or (right_name := sibling(file.variables, a_name, "b")) is None:
            raise InputError(f"The right-hand side is missing; name b after {operand}, or a file with A and b.")
        taken = self._take(file, {"A": a_name, "b": right_name, "B": b_name})
        return taken["A"], taken["b"], taken.get("B")

    def _take_one(self, operand: str, role: str) -> tuple[Matrix, np.ndarray | None]:
        """Return what an operand stands for, and the labels of its unknowns."""
        file, given = self.open(operand)
        name = file.choose(given, role, vector=role not in _MATRIX_ROLES)
        return self._take(file, {role: name}, chosen=given is None)[role], file.variables[name].unknowns

    def _take(self, file: MatrixFile, roles: dict[str, str | None], *, chosen: bool = True) -> dict[str, Matrix]:
        names = {role: name for role, name in roles.items() if name is not None}
        taken = {
            role: file.load_square(name) if role in _MATRIX_ROLES else file.load_vector(name)
            for role, name in names.items()
        }
        if chosen and len(file.variables) > 1:
            choices = [role if name == role else f"{role} = {name}" for role, name in names.items()]
            listed = ", ".join([*choices[:-2], " and ".join(choices[-2:])])
            self._notify(f"taking {listed} from {file.path}.")
        for name in names.values():
            if note := file.variables[name].note:
                self._notify(f"{file.place(name)}: {note}.")
        return taken


def _embedded(matrix: Matrix, own: np.ndarray, unknowns: np.ndarray) -> Matrix:
    entries, position = matrix.tocoo(), np.searchsorted(unknowns, own)
    return sp.csr_array((entries.data, (position[entries.row], position[entries.col])), shape=(len(unknowns),) * 2)
