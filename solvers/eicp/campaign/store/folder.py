"""The files of a campaign, laid out so that a kill at any moment loses no finished row.

rows.jsonl is the record: a line is appended and flushed to disk for each run, and a torn last line is
dropped. results.csv is derived from it, so a spreadsheet may open and spoil it without harm.
"""

import csv
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from eicp.campaign.plan.fingerprint import fingerprint
from eicp.campaign.rows import COLUMNS, Row, plain
from eicp.campaign.settings import Settings
from eicp_models import InputError

FORMAT_VERSION = 1
_MANIFEST = "campaign.json"
_OUTPUTS = ("rows.jsonl", "results.csv", "report.html", "tables.md", "tables.tex")
_CSV_SETTINGS = ("tol", "time_limit", "seed", "threads")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def is_campaign_file(path: Path) -> bool:
    """Tell whether a campaign wrote this file."""
    return path.name in (_MANIFEST, *_OUTPUTS) and path.with_name(_MANIFEST).exists()


class Folder:
    """Reads and writes one campaign's folder."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._manifest, self._journal = self.path / _MANIFEST, self.path / "rows.jsonl"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder, and keep other campaigns out of it. The lock ends with this process."""
        self.read_manifest()  # a folder that is not ours is left untouched
        try:
            (self.path / "points").mkdir(parents=True, exist_ok=True)
            handle = (self.path / ".lock").open("w")
        except OSError as error:
            raise InputError(f"Cannot write to {self.path} ({error.strerror}); name a writable folder.") from error
        with handle:
            if not _try_lock(handle.fileno()):
                raise InputError(f"Another campaign is running in {self.path}; wait, or name another folder.")
            yield

    def read_manifest(self) -> dict[str, Any] | None:
        """Return campaign.json, or None if the folder holds no campaign."""
        if not self._manifest.exists():
            if foreign := [name for name in _OUTPUTS if (self.path / name).exists()]:
                raise InputError(f"{self.path} holds a {foreign[0]} but no campaign.json; name another folder.")
            return None
        try:
            stored = json.loads(self._manifest.read_bytes())
            version = stored["format_version"]
            if version == FORMAT_VERSION:
                tables = {name: dict(stored[name]) for name in ("problems", "methods", "environments")}
                return {"settings": Settings.checked(**stored["settings"]), **tables}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self._manifest} is damaged ({error!r}); restore it, or start anew.") from error
        raise InputError(
            f"{self._manifest} has format version {version}; this release reads {FORMAT_VERSION}. Upgrade eicp."
        )

    def write_manifest(self, settings: Settings, **tables: dict[str, Any]) -> None:
        manifest = {"format_version": FORMAT_VERSION, "settings": asdict(settings), **tables}
        self.replace(self._manifest.name, json.dumps(manifest, indent=1) + "\n")

    def read_rows(self) -> Iterator[Row]:
        """Yield the finished rows. What follows the last line end was cut short by a kill."""
        lines = self._journal.read_bytes().split(b"\n")[:-1] if self._journal.exists() else []
        for number, line in enumerate(lines, 1):
            try:
                yield self._decode(json.loads(line))
            except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
                raise InputError(
                    f"{self._journal}, line {number}, is damaged ({error!r}); delete that line to run it again."
                ) from error

    def rewrite(self, rows: Iterable[Row], settings: Settings) -> None:
        """Make both row files hold exactly these rows, ready for `append`."""
        rows = list(rows)
        self.replace(self._journal.name, "".join(map(_journal_line, rows)))
        header = ",".join((*COLUMNS, *_CSV_SETTINGS, "format_version")) + "\n"
        self.replace("results.csv", header + "".join(_csv_line(row, settings) for row in rows))

    def append(self, row: Row, settings: Settings) -> None:
        """Store a row. It counts as stored once its line is in the journal."""
        if row.x is not None:
            point = io.BytesIO()
            np.save(point, row.x)
            _write(self._point_file(row.problem, row.method), "wb", point.getvalue())
        _write(self._journal, "ab", _journal_line(row))
        _write(self.path / "results.csv", "ab", _csv_line(row, settings))

    def replace(self, name: str, text: str) -> None:
        """Write a whole file, so that it is either the old one or the new one."""
        draft = self.path / f".{name}.part"
        _write(draft, "wb", text)
        draft.replace(self.path / name)

    def _point_file(self, problem: str, method: str) -> Path:
        return self.path / _point_name(problem, method)

    def _decode(self, stored: dict[str, Any]) -> Row:
        for name in ("eigenvalue", "residual"):
            stored[name] = None if stored[name] is None else float(stored[name])
        stored["history"] = tuple(map(tuple, stored["history"]))
        file = self._point_file(stored["problem"], stored["method"])
        stored["x"] = np.load(file, allow_pickle=False) if stored["x"] and file.exists() else None
        return Row(**stored)


def _point_name(problem: str, method: str) -> str:
    return f"points/{fingerprint(problem, method)}.npy"


def _journal_line(row: Row) -> str:
    stored = {declared.name: getattr(row, declared.name) for declared in fields(row)}
    stored["x"] = None if row.x is None else _point_name(row.problem, row.method)
    return json.dumps(plain(stored), allow_nan=False) + "\n"


def _csv_line(row: Row, settings: Settings) -> str:
    values = [*(getattr(row, name) for name in COLUMNS), *(getattr(settings, name) for name in _CSV_SETTINGS)]
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([*map(_csv_cell, values), FORMAT_VERSION])
    return line.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet would run such a name as a formula; the apostrophe is its mark for text.
    marked = "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return " ".join(marked.splitlines())


def _write(path: Path, mode: str, content: str | bytes) -> None:
    with path.open(mode) as file:
        file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock, this lock is not inherited by an executor's forked processes.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
