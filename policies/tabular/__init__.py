"""Users' tables: one reader for files as people really save them, and a writer of safe CSV."""

from policies.tabular.columns import Column, MissingColumnsError
from policies.tabular.reader import Table, read_table
from policies.tabular.writer import csv_text

__all__ = ["Column", "MissingColumnsError", "Table", "csv_text", "read_table"]
