"""Write results."""

import json
import math
import os
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eicp_models import InputError


def to_json(result: Any) -> str:
    """Return one strict JSON object with the result's field names."""
    return json.dumps(_plain(result), allow_nan=False)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `save_result` could not write."""
    if Path(path).suffix != ".json" or not os.access(Path(path).parent, os.W_OK):
        raise InputError(f"Cannot write {path}; name a .json file in a writable folder.")


def save_result(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result as JSON."""
    require_writable(path)
    Path(path).write_text(to_json(result))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
