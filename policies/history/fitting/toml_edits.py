"""Setting values in a TOML document, so that its other lines and comments stay where they are."""

import json
from collections.abc import Iterable
from typing import Any

import tomlkit
from tomlkit.items import AoT, Comment, Item, Table, Whitespace


def put(document: tomlkit.TOMLDocument, name: str, key: str, value: str, comment: str) -> None:
    """Set one value, with a comment unless the section is written inline."""
    if name not in document:
        document[name] = tomlkit.table()
    section: Any = document[name]
    item = tomlkit.value(value)
    if isinstance(section, Table):
        item.comment(f"fitted: {comment}")
        item.trivia.comment_ws = "  "
        ending = _take_ending(section) + _take_ending(section.get(key))
        if isinstance(section.get(key), Table | AoT):
            del section[key]
        section[key] = item
        for line in ending:
            section.add(line)
    else:
        section[key] = item


def remove(document: tomlkit.TOMLDocument, name: str, key: str) -> None:
    """Remove one value, if it is there."""
    section: Any = document.get(name, {})
    ending = _take_ending(section)
    section.pop(key, None)
    for line in ending:
        section.add(line)


def put_sections(document: tomlkit.TOMLDocument, key: str, sections: Iterable[str]) -> None:
    """Replace a repeated section, keeping the comments that lead on to the next one."""
    text = "\n".join(f"[[{key}]]\n{section}" for section in sections)
    ending = "".join(line.as_string() for line in _take_ending(document.get(key)))
    if text:
        document[key] = tomlkit.parse(text + ending)[key]
    elif key in document:
        document[key] = []


def _take_ending(item: object) -> list[Any]:
    """Remove and return the comments and blank lines that end a section."""
    table = item[-1] if isinstance(item, AoT) and item else item
    ending: list[Item] = []
    body = table.value.body if isinstance(table, Table) else []
    while body and isinstance(body[-1][1], Comment | Whitespace):
        ending.insert(0, body.pop()[1])
    return ending


def quoted(text: str) -> str:
    """Return a TOML string in which nothing can act on an editor or a terminal."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)
