"""Policy tables: what the solver writes and the daemon looks up."""

from policies.tables.certificate import Certificate
from policies.tables.grid import RateGrid
from policies.tables.storage import load_tables, tables_path
from policies.tables.table_set import Table, Tables

__all__ = [
    "Certificate",
    "RateGrid",
    "Table",
    "Tables",
    "load_tables",
    "tables_path",
]
