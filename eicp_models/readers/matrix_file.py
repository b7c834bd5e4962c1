"""An opened file, whose errors all name it."""

import os
from typing import Any

import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.readers import formats
from eicp_models.readers.assembly import finished, lone_triangle, mirrored
from eicp_models.readers.faults import LineError, blaming
from eicp_models.readers.settings import Settings, remedy
from eicp_models.readers.variables import UNNAMED, dimensions, evident, named, refuse_unclear, sibling
from eicp_models.types import Matrix, Vector


def path_text(path: Any) -> str:
    """Return a path as a string."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"The path must be a file name, not a {type(path).__name__}.")
    return os.fsdecode(path)


class MatrixFile:
    """The variables of one file. `data` is its content, where the caller has read that already."""

    def __init__(self, path: Any, settings: Settings, data: bytes | None = None) -> None:
        self.path, self._settings = path_text(path), settings
        with blaming(self.path):
            self.variables = (
                formats.parse_file(self.path, settings)
                if data is None
                else formats.parse(data, self.path, settings)
            )

    def choose(self, name: str | None, role: str | None = None, *, vector: bool = False) -> str:
        """Return the variable of that name, or without a name the one that evidently has the role."""
        with blaming(self.path):
            return evident(self.variables, role, vector=vector) if name is None else named(self.variables, name)

    def choose_pair(self) -> tuple[str, str | None]:
        """Return the names of A and of B, which is None if no variable could be B."""
        first = self.choose(None, "A")
        second = sibling(self.variables, first, "B")
        shape = self.variables[first].shape
        rivals = sum(item.shape == shape and item.rank > 1 for item in self.variables.values()) > 1
        if second is None and rivals and first != "Problem.A":
            with blaming(self.path):
                refuse_unclear(self.variables, "B, if any")
        return first, second

    def place(self, name: str) -> str:
        """Return how messages refer to a variable."""
        return self.path if name == UNNAMED else f"{self.path}:{name}"

    def load(self, name: str) -> Matrix:
        """Return a variable as a finite float64 matrix."""
        variable = self.variables[name]
        with blaming(self.place(name), "row" if variable.kind == "sheet" else "line"):
            matrix = finished(variable.load())
        return mirrored(matrix) if self._settings.triangle == "mirror" and lone_triangle(matrix) else matrix

    def load_square(self, name: str) -> Matrix:
        """Return a variable that must be a square matrix."""
        matrix = self.load(name)
        if matrix.shape[0] != matrix.shape[1]:
            self._refuse_shape(name, f"the matrix is {dimensions(matrix.shape)}, not square.")
        return matrix

    def load_vector(self, name: str) -> Vector:
        """Return a variable that must be a row or a column."""
        matrix = self.load(name)
        if 1 not in matrix.shape:
            self._refuse_shape(name, f"a row or a column is needed, but this is {dimensions(matrix.shape)}.")
        return (matrix.toarray() if sp.issparse(matrix) else matrix).ravel()

    def _refuse_shape(self, name: str, cause: str) -> None:
        variable = self.variables[name]
        if variable.kind in ("table", "sheet") and variable.shape is not None:
            rows, columns = variable.shape
            if abs(rows - columns) == 1 or columns == 2:
                which = "header" if rows == columns + 1 else "index"
                cause += f" Is a line missing? If numbers serve as labels, pass {remedy('labels', which)}."
            if columns == 2 and variable.kind == "table":
                cause += f" For one column with decimal commas, pass {remedy('decimal', 'comma')}."
        with blaming(self.place(name)):
            raise InputError(cause) if variable.line is None else LineError(variable.line, cause)
