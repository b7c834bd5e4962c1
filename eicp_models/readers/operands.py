"""Operands: the words FILE and FILE:NAME, with which a command or a campaign names its input."""

import os
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.readers.matrix_file import MatrixFile
from eicp_models.readers.settings import Settings
from eicp_models.readers.variables import sibling
from eicp_models.types import Matrix, Vector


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

    def matrix(self, operand: str, role: str) -> Matrix:
        """Return a square matrix. `role` is the name to look for in a file of several variables."""
        file, name = self._select(operand, role)
        return file.load_square(name)

    def vector(self, operand: str, role: str) -> Vector:
        """Return a row or a column."""
        file, name = self._select(operand, role, vector=True)
        return file.load_vector(name)

    def pair(self, first: str, second: str | None = None) -> tuple[Matrix, Matrix | None]:
        """Return A and B. Without a second operand, B is the one beside A in its file, if there is one."""
        file, name = self.open(first)
        if second is None and name is None:
            a_name, b_name = file.choose_pair()
            self._announce(file, {"A": a_name, "B": b_name})
            return file.load_square(a_name), None if b_name is None else file.load_square(b_name)
        if second is None:
            return self.matrix(first, "A"), None
        (a_file, a_name), (b_file, b_name) = self._select(first, "A"), self._select(second, "B")
        A, B = a_file.load_square(a_name), b_file.load_square(b_name)
        a_unknowns, b_unknowns = a_file.variables[a_name].unknowns, b_file.variables[b_name].unknowns
        if a_unknowns is not None and b_unknowns is not None:
            # Abaqus leaves unknowns without mass out of the mass matrix.
            unknowns = np.union1d(a_unknowns, b_unknowns)
            return _embedded(A, a_unknowns, unknowns), _embedded(B, b_unknowns, unknowns)
        if A.shape != B.shape:
            raise InputError(
                f"{first} has order {A.shape[0]} but {second} has order {B.shape[0]}; they must agree."
            )
        return A, B

    def equation(self, operand: str) -> tuple[Matrix, Vector, Matrix | None]:
        """Return A, b and, if it is there, B from one file."""
        file, name = self.open(operand)
        a_name, b_name = file.choose_pair() if name is None else (file.choose(name), None)
        right_name = sibling(file.variables, a_name, "b")
        if right_name is None or name is not None:
            raise InputError(f"The right-hand side is missing; name b after {operand}, or a file with A and b.")
        self._announce(file, {"A": a_name, "b": right_name, "B": b_name})
        B = None if b_name is None else file.load_square(b_name)
        return file.load_square(a_name), file.load_vector(right_name), B

    def _select(self, operand: str, role: str, *, vector: bool = False) -> tuple[MatrixFile, str]:
        file, given = self.open(operand)
        name = file.choose(given, role, vector=vector)
        self._announce(file, {role: name}, chosen=given is None)
        return file, name

    def _announce(self, file: MatrixFile, roles: dict[str, str | None], *, chosen: bool = True) -> None:
        names = {role: name for role, name in roles.items() if name is not None}
        if chosen and len(file.variables) > 1:
            taken = [role if name == role else f"{role} = {name}" for role, name in names.items()]
            self._notify(f"taking {' and '.join(taken)} from {file.path}.")
        for name in names.values():
            if note := file.variables[name].note:
                self._notify(f"{file.place(name)}: {note}.")


def _embedded(matrix: Matrix, own: np.ndarray, unknowns: np.ndarray) -> Matrix:
    entries, position = matrix.tocoo(), np.searchsorted(unknowns, own)
    return sp.csr_array((entries.data, (position[entries.row], position[entries.col])), shape=(len(unknowns),) * 2)
