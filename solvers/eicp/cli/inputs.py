"""The arguments that name problems, shared by the commands."""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from eicp_models import AVE, EiCP, InputError, gallery, limits
from eicp_models.readers import read_matrix
from eicp_models.types import Matrix, Vector

OPERAND_FORMS = "a file, FILE:NAME, or gallery:FAMILY:SIZE[:SEED]"


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    """Add A, B, --convention, --free and the reading flags, for `load_problem`."""
    parser.add_argument("A", help=OPERAND_FORMS)
    parser.add_argument("B", nargs="?", help="positive definite; the identity by default")
    add_convention_arguments(parser)
    add_reading_arguments(parser)


def add_convention_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --convention and --free."""
    parser.add_argument(
        "--convention", choices=["eicp", "pareto"], help="eicp: w = (λB − A)x, the default; pareto: w = (A − λB)x"
    )
    parser.add_argument("--free", metavar="INDICES", help="unknowns of any sign, from 0: 0,2,5-9, or a file")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle ambiguous files, and the size limits."""
    group = parser.add_argument_group("size limits")
    for limit in limits.LIMITS:
        group.add_argument(limit.flag, metavar="N", help=f"{limit.about} (default {limit.default:,})")


def load_problem(args: argparse.Namespace) -> EiCP:
    """Return the EiCP that the arguments of `add_problem_arguments` describe."""
    problem = load_instance(args.A, args, args.B)
    if isinstance(problem, AVE):
        raise InputError(f"{args.A} is an absolute value equation; solve it with 'eicp ave'.")
    return problem


def load_instance(operand: str, args: argparse.Namespace, second: str | None = None) -> EiCP | AVE:
    """Return the whole problem that an operand stands for, under --convention and --free if given."""
    first = load_operand(operand, args)
    convention, free = getattr(args, "convention", None), getattr(args, "free", None)
    if isinstance(first, EiCP | AVE) and second is not None:
        raise InputError(f"{operand} is a whole problem, so it takes no second matrix.")
    if isinstance(first, AVE):
        if convention is not None or free is not None:
            raise InputError(f"{operand} is an absolute value equation, which has no --convention or --free.")
        return first
    if isinstance(first, EiCP):
        if convention in (None, first.convention) and free is None:
            return first
        mask = first.free if free is None else _load_free(free, first.n, args)
        return EiCP(first.A, first.B, convention=convention or first.convention, free=mask, copy=False)
    B = None if second is None else load_matrix(second, args)
    indices = None if free is None else _load_free(free, first.shape[0], args)
    return EiCP(first, B, convention=convention or "eicp", free=indices, copy=False)


def load_operand(operand: str, args: argparse.Namespace) -> Matrix | EiCP | AVE:
    """Return the matrix in a file, or the matrix, EiCP or AVE from the gallery."""
    if operand.startswith("gallery:"):
        return gallery.build(operand)
    return read_matrix(*_split(operand))


def load_matrix(operand: str, args: argparse.Namespace) -> Matrix:
    """Return one matrix."""
    matrix = load_operand(operand, args)
    if isinstance(matrix, EiCP | AVE):
        raise InputError(f"{operand} is a whole problem, where one matrix is needed.")
    return matrix


def load_vector(operand: str, args: argparse.Namespace) -> Vector:
    """Return a row or a column."""
    matrix = load_matrix(operand, args)
    if 1 not in matrix.shape:
        raise InputError(f"{operand}: a row or a column is needed, but the shape is {matrix.shape}.")
    return (matrix.toarray() if sp.issparse(matrix) else matrix).ravel()


def _split(operand: str) -> tuple[str, str | None]:
    path, _, name = operand.rpartition(":")
    return (path, name) if path and Path(path).is_file() else (operand, None)


def _load_free(text: str, n: int, args: argparse.Namespace) -> Any:
    if not re.fullmatch(r"\d+(-\d+)?(,\d+(-\d+)?)*", text):
        return load_vector(text, args)
    spans = [[int(end) for end in part.split("-")] for part in text.split(",")]
    return np.concatenate([np.arange(span[0], min(span[-1], n) + 1) for span in spans])
