"""The core's memory as JSON by name, so that any release can take from it what still fits."""

from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_type_hints

from pydantic import JsonValue, TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

State = dict[str, JsonValue]

_Part = TypeVar("_Part")


def by_name(part: object, unless_as_in: object = None) -> State:
    """Return a dataclass or named tuple as JSON, less the fields that are as in another."""
    state: State = {}
    for name in _names(part):
        value = getattr(part, name)
        if type(unless_as_in) is not type(part):
            state[name] = _as_json(value)
        elif value != (usual := getattr(unless_as_in, name)):
            state[name] = by_name(value, usual) if _names(value) else _as_json(value)
    return state


def recall(known: _Part, state: State) -> _Part:
    """Return `known` with every stored value that this release has a place for."""
    owner: type = type(known)
    values = {name: getattr(known, name) for name in _names(known)}
    for name in values.keys() & state.keys():
        stored = state[name]
        try:
            value = _reader(owner, name).validate_python(stored)
            # Validation alone would pass over a renamed field, and fill in a default.
            fits = _as_json(value) == stored
        except ValidationError:
            fits = False
        if fits:
            values[name] = value
        elif isinstance(stored, dict) and _names(values[name]):
            values[name] = recall(values[name], stored)
    return type(known)(**values)


def _names(value: object) -> tuple[str, ...]:
    if is_dataclass(value):
        return tuple(field.name for field in fields(value) if field.init)
    return getattr(value, "_fields", ())


def _as_json(value: object) -> JsonValue:
    """Pydantic would write a named tuple by position."""
    if _names(value):
        return by_name(value)
    if isinstance(value, tuple | list):
        return [_as_json(item) for item in value]
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    plain: JsonValue = to_jsonable_python(value)
    return plain


@cache
def _reader(owner: type, name: str) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(owner, include_extras=True)[name])
