"""A digest of all the project's source that a module's kernels could have compiled into them."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType


@cache
def fingerprint(module: ModuleType) -> str:
    """Digest the module's source and, step by step, that of what it imports from the project."""
    reached = [module]
    for each in reached:
        reached += {other for other in _imports(each) if _is_ours(other, module)} - {*reached}
    sources = sorted(_file(each).read_bytes() for each in reached)
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


@cache
def _imports(module: ModuleType) -> frozenset[ModuleType]:
    statements = ast.parse(_file(module).read_bytes()).body
    return frozenset(other for statement in statements for other in _imported(statement, module))


def _imported(statement: ast.stmt, module: ModuleType) -> Iterator[ModuleType]:
    """Yield the modules from which a top-level statement takes something that a kernel can use."""
    if isinstance(statement, ast.Import):
        yield from (sys.modules[alias.name] for alias in statement.names)
    elif isinstance(statement, ast.ImportFrom):
        name = "." * statement.level + (statement.module or "")
        source = sys.modules[resolve_name(name, module.__package__)]
        for alias in statement.names:
            value = getattr(source, alias.name, None)
            if isinstance(value, ModuleType):
                yield value
            # The only classes that kernels know are named tuples. To follow the rest, such as
            # `Site`, would recompile everything for an edit to any setting.
            elif not isinstance(value, type) or issubclass(value, tuple):
                yield source


def _is_ours(other: ModuleType, module: ModuleType) -> bool:
    """Whether `other` is in this package, in that of `module`, or in a file beside it."""
    if not getattr(other, "__file__", None):
        return False
    packages = {name.partition(".")[0] for name in (__name__, module.__name__)}
    beside = _file(other).parent == _file(module).parent
    return beside or other.__name__.partition(".")[0] in packages


def _file(module: ModuleType) -> Path:
    return Path(str(module.__file__))
