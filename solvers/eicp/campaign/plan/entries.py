"""The methods of a campaign: from what a caller lists to checked entries that can travel to a worker."""

import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pickle import PicklingError
from typing import Any

import cloudpickle

from eicp.campaign.plan.cases import Case
from eicp.campaign.plan.fingerprint import fingerprint
from eicp.campaign.plan.own import PROBLEM_CLASSES, Adapter, own_method
from eicp.campaign.rows import plain
from eicp.core.options import check_flag, check_number
from eicp.core.registry import Method, lookup
from eicp_models import InputError

_KEYWORDS = ("method", "options", "x0", "max_iter", "polish", "positive")


@dataclass(frozen=True)
class Entry:
    """A method with its settings, under a label.

    `variants` holds the method for the EiCP, then the one for absolute value equations. `parcel` is the
    pickled pair (a method to register or None, keywords of `solve`).
    """

    label: str
    variants: tuple[Method, Method]
    parcel: bytes
    has_user_code: bool
    record: dict[str, Any]


def plan_entries(methods: Any, cases: list[Case], max_iter: int | None) -> list[Entry]:
    """Check every method and its options now, before anything runs."""
    kinds = {case.facts["kind"] for case in cases if not case.fault}
    entries: dict[str, Entry] = {}
    for label, given in _labelled(methods):
        entry = _entry(label, given, kinds, max_iter)
        if entries.setdefault(entry.label, entry) is not entry:
            raise InputError(f"Two methods are labelled {entry.label!r}; list it once, or give each a label.")
    if not entries:
        raise InputError("There are no methods to compare; pass names from eicp.methods().")
    return list(entries.values())


def _labelled(methods: Any) -> Iterator[tuple[str | None, Any]]:
    if isinstance(methods, Mapping):
        return ((str(label), given) for label, given in methods.items())
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    return ((None, given) for given in (methods if isinstance(methods, Iterable) else [methods]))


def _entry(label: str | None, given: Any, kinds: set[str], max_iter: int | None) -> Entry:
    keywords = _checked_keywords(given, max_iter)
    chosen = keywords.pop("method")
    if callable(chosen):
        name = getattr(chosen, "__name__", type(chosen).__name__)
        # The suffix keeps it apart from a library method of the same name.
        variants: tuple[Method, Method] = (own_method(f"{name}()", chosen, PROBLEM_CLASSES),) * 2
    else:
        name = chosen.name if isinstance(chosen, Method) else chosen
        lookup(name, ave=kinds == {"ave"})
        variants = lookup(name, ave=False), lookup(name, ave=True)
    if "options" in keywords:
        for kind in kinds:
            variants[kind == "ave"].options_type.parse(keywords["options"], name)

    label = name if label is None else label
    target = variants[0].target
    code = target.function if isinstance(target, Adapter) else target
    functions = [value for value in (code, keywords.get("x0")) if callable(value)]
    shown = {key: "given" if key == "x0" else plain(value) for key, value in keywords.items()}
    digest = fingerprint(code if callable(code) else name, keywords)
    content = variants[0] if callable(code) else None, {"method": variants[0].name, **keywords}
    record = {"method": name, **shown, "fingerprint": digest}
    return Entry(label, variants, _pack(label, content, functions), bool(functions), record)


def _checked_keywords(given: Any, max_iter: int | None) -> dict[str, Any]:
    given = dict(given) if isinstance(given, Mapping) else {"method": given}
    if given.get("method") is None or not set(given) <= set(_KEYWORDS):
        raise InputError(
            f"A method's settings need the key 'method' and may have {', '.join(_KEYWORDS[1:])}; "
            f"these have {', '.join(map(str, given)) or 'none'}."
        )
    keywords = {key: value for key, value in ({"max_iter": max_iter} | given).items() if value is not None}
    if isinstance(keywords.get("options"), Mapping) and not keywords["options"]:
        del keywords["options"]
    if "max_iter" in keywords:
        keywords["max_iter"] = check_number(keywords["max_iter"], "max_iter", whole=True, at_least=0)
    return keywords | {key: check_flag(keywords[key], key) for key in ("polish", "positive") if key in keywords}


def _pack(label: str, content: Any, functions: list[Any]) -> bytes:
    """Pickle, with the code of the user's own modules inside: a worker may not be able to import them."""
    names = {getattr(getattr(function, "func", function), "__module__", "") for function in functions}
    with ExitStack() as stack:
        for name in names - set(cloudpickle.list_registry_pickle_by_value()):
            if _is_users_module(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return bytes(cloudpickle.dumps(content))
        except (PicklingError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"Method {label!r} cannot be sent to a worker process ({error}); "
                "create that object inside the function."
            ) from error


def _is_users_module(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    installed = tuple(sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib"))
    ours = name.partition(".")[0] in ("eicp", "eicp_models")
    return file.endswith(".py") and not file.startswith(installed) and not ours
