"""What a spreadsheet does to a long id that it takes for a number."""

import re

import polars as pl

SHORTENED_ID = r"^\d([.,]\d{1,9})?E\+\d\d$"
"""How a spreadsheet saves a number of over 11 digits to CSV. Many ids become one."""

# A spreadsheet keeps 15 digits of a number.
_KEPT_DIGITS = 15
_LONG_NUMBER = r"^([1-9][0-9]{15,39}|[0-9][.,][0-9]{10,}[Ee]\+(1[5-9]|[23][0-9]))$"
# At least every second true id has more digits than a number keeps, so this many are plenty.
_SAMPLE = 200


def first_rounded(ids: pl.Series) -> int | None:
    """Return the index of the first long id, if all of them look rounded.

    Ids that end in zeros by design look the same, so this alone proves nothing.
    """
    if ids.is_empty() or not (is_long := ids.str.contains(_LONG_NUMBER)).any():
        return None
    sample = ids.filter(is_long).unique(maintain_order=True).head(_SAMPLE)
    return int(is_long.arg_true()[0]) if all(map(_looks_rounded, sample)) else None


def _looks_rounded(text: str) -> bool:
    if not re.fullmatch(r"\d+", text) or not text[_KEPT_DIGITS:].strip("0"):
        return True
    # Past 2**53 a workbook's number is the nearest float, whose last digits are not zeros.
    return int(text) > 2**53 and int(float(text)) == int(text)
