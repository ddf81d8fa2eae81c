"""Builds a net from plain data, in which a class is named by its path.

A part is written `{class_path: ..., init_args: {...}}`. A path is `package.module.Class` or `file.py:Class`.
"""

import difflib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from torch import nn

from lbnet.core.errors import InputError
from lbnet.io.plugins import import_named

_OUR_PACKAGES = ("lbnet.nets.", "lbnet.ops.", "lbnet.legacy.nets.")


def import_class(path: str, trusted: bool = True) -> type:
    """Unless the path is `trusted`, it must be one of our own torch modules, and nothing else is imported."""
    refusal = InputError(
        path,
        "is not one of lbnet's own layers, and loading it would run its code",
        "Run the ONNX graph, which needs none; or if you trust it, add --trust-code (in a config, trust_code=true)",
    )
    if not trusted and not (path.startswith(_OUR_PACKAGES) and path.replace(".", "_").isidentifier()):
        raise refusal
    found = import_named(path)
    if not isinstance(found, type):
        raise InputError(path, "is not a class", "Name a class")
    if not trusted and not (issubclass(found, nn.Module) and found.__module__.startswith(_OUR_PACKAGES)):
        raise refusal
    return found


def factory(path: str, arguments: dict[str, Any], trusted: bool, where: str = "options") -> Callable[..., Any]:
    """The class with these arguments bound. Parts among them become factories in their turn."""
    kind = import_class(path, trusted)
    _check_arguments(kind, arguments, where)
    return partial(kind, **{key: _resolved(value, trusted, f"{where}.{key}") for key, value in arguments.items()})


def _resolved(value: Any, trusted: bool, where: str) -> Any:
    if isinstance(value, list):
        return [_resolved(item, trusted, f"{where}.{index}") for index, item in enumerate(value)]
    if not isinstance(value, dict) or not value.keys() & {"class_path", "init_args"}:
        return value
    path, arguments = value.get("class_path"), value.get("init_args", {})
    if not isinstance(path, str) or not isinstance(arguments, dict) or value.keys() - {"class_path", "init_args"}:
        raise InputError(where, "is not a part", "Write it as {class_path: ..., init_args: {...}}")
    return factory(path, arguments, trusted, f"{where}.init_args")


def _check_arguments(kind: type, arguments: dict[str, Any], where: str) -> None:
    known = inspect.signature(kind).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        return
    for key, value in arguments.items():
        if key not in known or not _fits(value, known[key].default):
            close = difflib.get_close_matches(key, known, 1, 0.4) or list(known)
            hints = (name + (f": {d}" if isinstance(d := known[name].default, int | float) else "") for name in close)
            cause = f"is not an option of {kind.__name__}, or has the wrong type"
            raise InputError(f"{where}.{key}", cause, f"Did you mean {' or '.join(hints)}" if known else "Remove it")


def _fits(value: Any, default: Any) -> bool:
    if isinstance(default, bool):
        return isinstance(value, bool)
    if isinstance(default, type) and issubclass(default, nn.Module):
        return isinstance(value, dict | None)
    return isinstance(value, int | float | None) or not isinstance(default, int | float)
