"""Users' sheets: one reader for files as people really save them, and a writer of safe CSV."""

from policies.history.sheets.columns import Column, MissingColumnsError
from policies.history.sheets.safe_csv import csv_text
from policies.history.sheets.sheet import Sheet, read_sheet

__all__ = ["Column", "MissingColumnsError", "Sheet", "csv_text", "read_sheet"]
