"""Users' sheets: one reader for files as people really save them, and a writer of safe CSV."""

from policies.history.sheets.columns import Column, Header, name_key
from policies.history.sheets.header_search import MissingColumnsError
from policies.history.sheets.safe_csv import csv_text
from policies.history.sheets.sheet import Sheet, read_any_form, read_sheet

__all__ = [
    "Column",
    "Header",
    "MissingColumnsError",
    "Sheet",
    "csv_text",
    "name_key",
    "read_any_form",
    "read_sheet",
]
