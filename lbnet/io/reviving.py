"""Turns a record back into a `Result`, whichever release wrote it."""

import math
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from enum import StrEnum
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from lbnet.core.errors import InputError
from lbnet.results import Result

Reviver = Callable[[Any], Any]


def to_result(record: dict[str, Any], subject: object) -> Result:
    """A field that the record lacks takes its default, and one that we do not know is passed over."""
    try:
        return _reviver(Result)(record)
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(subject, "is not a result of lbnet", "Give what run or batch wrote") from error


@cache
def _reviver(kind: Any) -> Reviver:
    origin = get_origin(kind)
    if origin is UnionType:
        inner = _reviver(next(option for option in get_args(kind) if option is not NoneType))
        return lambda value: None if value is None else inner(value)
    if origin in (list, tuple):
        item = _reviver(get_args(kind)[0])
        return lambda values: origin(map(item, values or ()))
    if is_dataclass(kind):
        return _dataclass_reviver(kind)
    if kind is float:
        return lambda value: math.nan if value is None else float(value)  # null stands for what was not finite
    return kind if kind in (int, bool, str) or (isinstance(kind, type) and issubclass(kind, StrEnum)) else _same


def _same(value: Any) -> Any:
    return value


def _dataclass_reviver(kind: Any) -> Reviver:
    revivers = {name: _reviver(hint) for name, hint in get_type_hints(kind).items()}
    needed = {field.name for field in fields(kind) if field.default is MISSING and field.default_factory is MISSING}
    return lambda record: kind(
        **{name: revive(record.get(name)) for name, revive in revivers.items() if name in record or name in needed}
    )
