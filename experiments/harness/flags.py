"""The flags that every script, and the command that runs them all, accept."""

import argparse
from pathlib import Path


def shared_parser(prog: str, description: str | None) -> argparse.ArgumentParser:
    """Return a parser with --quick, --data and --out."""
    parser = argparse.ArgumentParser(prog=prog, description=description, allow_abbrev=False)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--data", type=_existing_folder, metavar="DIR", help="the folder of public test matrices")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: docs/results, or build/results with --quick"
    )
    return parser


def _existing_folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)
