"""Show and save what a command found."""

import argparse
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from eicp.cli.terminal import INTERRUPTED, NOT_SOLVED, SOLVED, chatter_diverted, note
from eicp.core.result import Outcome, Result
from eicp.storage import require_writable, save_result, to_json
from eicp_models import InputError
from eicp_models.readers.operands import split_operand
from eicp_models.types import Convention, Vector

_SHOWN_ENTRIES = 8
_FORMULAS = {"eicp": "w = (λB − A)x", "pareto": "w = (A − λB)x"}


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --json and --output, for `report`."""
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    parser.add_argument("--output", "-o", metavar="FILE", help="also save the result, as .json, .npz or .mat")


def describe_convention(convention: Convention) -> str:
    """Return the convention's name with its formula."""
    return f"{convention}: {_FORMULAS[convention]}"


def describe_vector(x: Vector) -> str:
    """Return a short vector in full, and the size and range of a long one."""
    if len(x) <= _SHOWN_ENTRIES:
        return "[" + ", ".join(f"{entry + 0.0:.6g}" for entry in x) + "]"
    return f"{np.count_nonzero(x):,} of {len(x):,} entries nonzero, from {x.min() + 0.0:.6g} to {x.max():.6g}"


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    """Lay out labels and values in two columns."""
    return "\n".join(f"{label:<12}{value}" for label, value in rows)


def summary(result: Outcome, extra: Iterable[tuple[str, str]] = ()) -> str:
    """Return a few readable lines on a result. `extra` rows follow the eigenvalue and the convention."""
    rows = [("status", str(result.status))]
    if isinstance(result, Result):
        rows += [
            ("eigenvalue", f"{result.eigenvalue:.12g}"),
            ("convention", describe_convention(result.convention)),
        ]
    rows += [
        *extra,
        ("residual", f"{result.residual:.2e} (tolerance {result.tol:g})"),
        ("x", describe_vector(result.x)),
        ("method", result.method),
        ("iterations", f"{result.iterations:,}"),
        ("seconds", f"{result.seconds:.3f}"),
    ]
    if not result.success or result.message != result.status.advice:
        rows.append(("message", result.message))
    return aligned(rows)


def report(
    args: argparse.Namespace,
    work: Callable[[], Any],
    describe: Callable[[Any], str] = summary,
    succeeded: Callable[[Any], bool] = lambda result: result.success,
) -> int:
    """Check --output, do the work, save and print its result, and return the exit status.

    After Ctrl-C the result is the best so far, which the interrupt carries.
    """
    if args.output is not None:
        require_writable(args.output)
        _require_inputs_spared(args)
    try:
        with chatter_diverted():
            result = work()
        status = SOLVED if succeeded(result) else NOT_SOLVED
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "result"):
            raise
        result, status = interrupt.result, INTERRUPTED
        note("interrupted; this is the best so far.")
    try:
        if args.output is not None:
            save_result(result, args.output)
    finally:  # a failed save must not lose the answer
        print(to_json(result) if args.json else describe(result))
    return status


def _require_inputs_spared(args: argparse.Namespace) -> None:
    """Refuse to save over a file of the problem. Saving over --x0 is how a solve is continued."""
    operands = filter(None, (getattr(args, name, None) for name in ("A", "B", "b", "free")))
    if any(os.path.realpath(split_operand(operand)[0]) == os.path.realpath(args.output) for operand in operands):
        raise InputError(f"--output {args.output} would overwrite the input; choose another name.")
