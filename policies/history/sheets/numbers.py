"""Columns of numbers, with a decimal point or comma and any separator between thousands."""

import polars as pl

from policies.errors import InputError
from policies.site.scans import DecimalMark


def settle_mark(
    cells: pl.Series, whole: bool, separator: str | None, source: object
) -> DecimalMark:
    """Return the decimal mark that a column itself shows, or refuse to guess."""
    point, comma = read_numbers(cells, "point"), read_numbers(cells, "comma")
    if point.null_count() != comma.null_count():
        return "point" if point.null_count() < comma.null_count() else "comma"
    unclear = point != comma
    if not unclear.any():
        return "point"
    # Only values such as 1.234 or 1,234 are left. A count has no fraction.
    fractions = [(numbers.filter(unclear) % 1 != 0).any() for numbers in (point, comma)]
    if whole and fractions[0] != fractions[1]:
        return "comma" if fractions[0] else "point"
    # Nor is every count a round thousand, as it would be if 1.000 and 2.000 had no decimals.
    if whole and not fractions[0] and (unclear | (point == 0)).all():
        return "point" if (point <= comma).all() else "comma"
    example = cells.filter(unclear)[0]
    if separator in (",", None) and "." in example:
        return "point"
    raise InputError(
        f"{source}: in column {cells.name!r}, {example!r} may be {point.filter(unclear)[0]:g} "
        f"(point) or {comma.filter(unclear)[0]:g} (comma). Say which is the decimal mark with "
        "--decimal-mark, or with decimal_mark under [scans] in the site file."
    )


def read_numbers(cells: pl.Series, mark: DecimalMark) -> pl.Series:
    """Return the finite numbers that the cells spell with this decimal mark, else null."""
    text = cells.str.normalize("NFKC").str.replace("−", "-", literal=True)
    if mark == "comma":
        text = text.str.replace_many({",": ".", ".": ","})
    valid = text.str.contains(r"^[-+]?([1-9]\d{0,2}([, '’]\d{3})+|\d*)(\.\d*)?([eE][-+]?\d{1,2})?$")
    numbers = text.str.replace_all(r"[, '’]", "").cast(pl.Float64, strict=False)
    return pl.select(pl.when(valid & numbers.is_finite()).then(numbers)).to_series()
