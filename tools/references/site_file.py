"""docs/site-file.md, from the types and docstrings of the site's sections."""

import ast
import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date, time
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import JsonValue
from pydantic.fields import FieldInfo

from policies.site import Site, example_path, load_site
from policies.site.section import Section
from policies.tables.site_values import assumptions, site_values
from tools.references.markdown import bounds, grid, listed, number, page

_INTRODUCTION = """
# The site file

One [TOML](https://toml.io) file describes a sorter and the line around it. This page lists every
setting, and [the glossary](glossary.md) explains the terms. `waveless init` writes a commented file
to start from, and `waveless init --example NAME` copies a made-up site: `reference`, `small`,
`wall` or `retail`. `waveless check` tells you whether a file is valid.

The unit of a value is in its key's name, so write numbers bare, with no quotes, units or commas. An
unknown key is an error, and every error names the file, the key and the likely fix.

The file may be up to 1 MiB of UTF-8 or UTF-16, with or without a byte-order mark. Anything else is
read as Windows-1252, which matters only for names with letters outside that code page.
"""

_REFUSAL = """
## What makes the daemon refuse tables

Tables remember the site that they were solved for. If one of these values has changed since, the
daemon refuses the tables and names the value, and you must solve again:

{refused}

A table's certificate, which states its throughput and risks, rests on some more values if it was
solved on the line model, as it is by default. If one of these has changed, the tables still load,
and the alarm [`assumptions_changed`](runbook.md#assumptions_changed) names the key until you solve
again:

{assumed}

Everything else can change with [a reload](operating.md#reloading-and-stopping), except that a new
`name` needs a restart. Solve again, too, when the staffing goes above the largest packer count that
was solved. Until you do, the daemon steers as if that largest count were at work.
"""

_FURTHER_READING = {
    "control": "[choosing a risk budget and a period](solving.md#choosing-a-risk-budget)",
    "picking.curve": "[how measured points are used](models.md#measured-points)",
    "orders": "[how totes and holds are modelled](models.md#totes-and-holds)",
    "congestion": "[fitting the levels to a scan log](fitting.md#congestion-levels)",
    "variation": "[how the wander is modelled](models.md#the-wander)",
    "waves": "[comparing policies](solving.md#compare)",
    "zones": "[item delays](python.md#item-delays)",
    "calendar": "[an example calendar](operating.md#the-calendar)",
    "daemon": "[how the daemon decides](decisions.md)",
    "daemon.rules": "[an example rule](decisions.md#a-simple-rule-in-place-of-tables)",
    "daemon.drift": "[how drift is detected](decisions.md#drift)",
    "mqtt": "[the topics and their payloads](mqtt.md)",
    "mqtt.inputs": "[mapping a gateway](gateways.md#mapping-a-gateway)",
    "mqtt.sparkplug_command": "[sending the setpoint](sparkplug.md#sending-the-setpoint)",
    "scans": "[how files are read](scan-logs.md#how-files-are-read)",
}

_NOUNS = {
    bool: "`true` or `false`",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    time: "time of day",
    date: "date",
    JsonValue: "any TOML value",
}


def site_file_page() -> str:
    sections = list(_sections(Site))
    outermost = [(name, field) for name, field, _ in sections if "." not in name]
    required = [f"[{name}](#{name})" for name, field in outermost if field.is_required()]
    optional = [f"[{name}](#{name})" for name, field in outermost if not field.is_required()]
    blocks = [
        _INTRODUCTION,
        f"Every file needs the sections {listed(required, 'and')}.",
        f"The optional sections are {listed(optional, 'and')}.",
        "These keys come first, before any section:",
        settings(Site),
    ]
    for name, field, section in sections:
        blocks += [f"## {name}", _description(section), _usage(name, field), settings(section)]
    example = load_site(example_path("reference"))
    refused, assumed = _keys(site_values(example)), _keys(assumptions(example))
    blocks.append(_REFUSAL.format(refused=refused, assumed=assumed))
    return page("the docstrings in policies/site/", blocks)


def settings(section: type[Section]) -> str:
    """Tabulate a section's own keys. Raise ValueError for one that has no docstring."""
    meanings, rows = _field_docstrings(section), []
    for key, field in section.model_fields.items():
        if _section_in(field.annotation):
            continue
        if key not in meanings:
            raise ValueError(f"{section.__name__}.{key} needs a docstring that describes it")
        kind = _kind(field.annotation, field.metadata)
        rows.append((f"`{key}`", kind, _default(field), meanings[key]))
    return grid(("key", "value", "default", "meaning"), rows)


def _sections(
    parent: type[Section], prefix: str = ""
) -> Iterator[tuple[str, FieldInfo, type[Section]]]:
    for key, field in parent.model_fields.items():
        if section := _section_in(field.annotation):
            yield prefix + key, field, section
            yield from _sections(section, f"{prefix}{key}.")


def _section_in(annotation: Any) -> type[Section] | None:
    for part in (annotation, *get_args(annotation)):
        if get_origin(part) is None and isinstance(part, type) and issubclass(part, Section):
            return part
    return None


def _description(section: type[Section]) -> str:
    if not section.__doc__:
        raise ValueError(f"{section.__name__} needs a docstring that describes it")
    return inspect.cleandoc(section.__doc__)


def _field_docstrings(section: type[Section]) -> dict[str, str]:
    """Read them from the source. Pydantic could, but would then do so at every start."""
    found = {}
    for owner in reversed(section.__mro__[: section.__mro__.index(Section)]):
        (definition,) = ast.parse(inspect.getsource(owner)).body
        for pair in pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = text
    return found


def _usage(name: str, field: FieldInfo) -> str:
    if get_origin(field.annotation) is tuple:
        limits = _limits(field.metadata)
        count = bounds(limits.get("min_length"), limits.get("max_length")) or "any number"
        usage = f"Write `[[{name}]]` above each entry. There may be {count} of them."
    else:
        usage = f"The section `[{name}]` is {'required' if field.is_required() else 'optional'}."
    return f"{usage}\nSee also {_FURTHER_READING[name]}." if name in _FURTHER_READING else usage


def _limits(metadata: Iterable[Any]) -> dict[str, float]:
    limits: dict[str, float] = {}
    for item in metadata:
        if isinstance(item, FieldInfo):
            limits |= _limits(item.metadata)
        for name in ("ge", "le", "gt", "lt", "min_length", "max_length"):
            if hasattr(item, name):
                limits[name] = getattr(item, name)
    return limits


def _kind(annotation: Any, metadata: Iterable[Any] = ()) -> str:
    """Put a type and its range into words."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(parts[0], [*parts[1:], *metadata])
    if origin in (Union, UnionType):
        return " or ".join(_kind(part, metadata) for part in parts if part is not NoneType)
    if origin is Literal:
        return listed([f'`"{choice}"`' for choice in parts], "or")
    if origin in (tuple, frozenset):
        return f"list (each: {_kind(parts[0])})"
    if origin is dict:
        return "`{ key = value }` pairs"
    limits = _limits(metadata)
    if longest := limits.get("max_length"):
        return f"{_NOUNS[annotation]} of up to {number(longest)} characters"
    within = bounds(*map(limits.get, ("ge", "le", "gt", "lt")))
    return f"{_NOUNS[annotation]} {within}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "not set" if value in (None, "", (), {}, frozenset()) else f"`{json.dumps(value)}`"


def _keys(values: Iterable[str]) -> str:
    """List keys such as "congestion[2].from_items" once for all entries, remarks outside code."""
    keys = dict.fromkeys(re.sub(r"\[\d+\](.*)", r"\1 (of any entry)", key) for key in values)
    return "\n".join(re.sub(r"^\S+", r"- `\g<0>`", key) for key in keys)


PAGES: dict[str, Callable[[], str]] = {"docs/site-file.md": site_file_page}
