"""The same events in each layout that a warehouse system might export.

Each converter takes a tidy log, a row a unit with the `sku` of its line and typed times, and
returns tables by file name.
"""

import numpy as np
import polars as pl

from tests.support.scan_logs import TIMES

EVENTS = ("released", "chute", "packed")
_LINE = ("order_id", "sku", "chute_at")


def with_units(lines, shares=(0.72, 0.16, 0.06, 0.03, 0.02, 0.01), seed=0):
    """Take each row for an order line of one or more units, which are scanned together."""
    units = 1 + np.random.default_rng(seed).choice(len(shares), lines.height, p=shares)
    named = lines.with_columns(sku=pl.format("sku-{}", pl.int_range(pl.len()) % 9973))
    return named[np.repeat(np.arange(lines.height), units)]


def as_datetimes(scans):
    """Turn epoch seconds into typed times, cut to the second."""
    return scans.with_columns(
        (pl.col(*TIMES).floor() * 1000).cast(pl.Int64).cast(pl.Datetime("ms"))
    )


def as_lines(tidy):
    """A row for each order line, with its quantity."""
    return repeating_quantity(tidy).unique(_LINE, keep="first", maintain_order=True)


def repeating_quantity(tidy, of=_LINE):
    """A row for each unit, with the quantity of its line or order."""
    return tidy.with_columns(quantity=pl.len().over(of))


def as_stages(rows, release_each_order=False):
    """The picks, the chute scans and the packs, each with a `time`."""
    details = [name for name in ("zone", "sku", "quantity") if name in rows]
    orders = rows.unique(["order_id", "packed_at"], keep="first", maintain_order=True)
    picks = orders.select("order_id", time="released_at")
    if not release_each_order:
        picks = rows.select("order_id", *details, time="released_at")
    scans = rows.select("order_id", *details, time="chute_at")
    packs = orders.select("order_id", "packer_id", time="packed_at")
    return [stage.drop_nulls("time") for stage in (picks, scans, packs)]


def as_events(rows, names=EVENTS, release_each_order=False):
    """A row for each event, in the order of time."""
    stages = zip(as_stages(rows, release_each_order), names, strict=True)
    events = [stage.with_columns(event=pl.lit(name)) for stage, name in stages]
    table = pl.concat(events, how="diagonal").sort("time", maintain_order=True)
    first = ["order_id", "event", "time"]
    return table.select(*first, pl.exclude(first))


def by_stage(rows):
    """A file for each stage, whose column says what happened."""
    stages = zip(("a.csv", "b.parquet", "c.csv"), as_stages(rows), TIMES, strict=True)
    return {name: stage.rename({"time": time}) for name, stage, time in stages}


def by_period(rows, time, overlap=0.0):
    """Four files, each of which goes back by a share of its length into the one before."""
    moment = pl.col(time).dt.epoch("s")
    position = 4 * (moment - moment.min()) / (moment.max() - moment.min() + 1)
    return {
        f"part-{part}.csv": rows.filter(position.is_between(part - overlap, part + 1, "left"))
        for part in range(4)
    }


def as_snapshots(tidy):
    """Three exports, each of the orders open at the one before, with blanks for the future."""
    moments = [tidy["released_at"].quantile(share, "lower") for share in (0.3, 0.6)]
    files = {}
    for number, (since, now) in enumerate(zip([None, *moments], [*moments, None], strict=True)):
        rows = tidy.filter((pl.col("packed_at") > since).fill_null(True)) if since else tidy
        if now:
            rows = rows.filter(pl.col("released_at") <= now).with_columns(
                *(pl.when(pl.col(time) <= now).then(time) for time in TIMES),
                pl.when(pl.col("packed_at") <= now).then("packer_id"),
            )
        files[f"snapshot-{number}.csv"] = rows
    return files


def with_dates_apart(rows, date="%Y-%m-%d", clock="%H:%M:%S"):
    """Each time as two columns."""
    return rows.with_columns(
        pl.col(time).dt.to_string(spelling).alias(time.replace("_at", ending))
        for time in TIMES
        for ending, spelling in (("_date", date), ("_time", clock))
    ).drop(TIMES)


def with_one_date(rows):
    """The date of the release, and three times of day."""
    return (
        with_dates_apart(rows).drop("chute_date", "packed_date").rename({"released_date": "date"})
    )


def spelt(rows, spelling):
    return rows.with_columns(pl.col(*TIMES).dt.to_string(spelling))


def _one_file(convert):
    return lambda tidy: {"scans.csv": convert(tidy)}


LAYOUTS = {
    "units": _one_file(lambda tidy: tidy.drop("sku")),
    "units-with-sku": _one_file(lambda tidy: tidy),
    "units-doubled": _one_file(lambda tidy: pl.concat([tidy, tidy]).drop("sku")),
    "units-with-line-quantity": _one_file(lambda tidy: repeating_quantity(tidy).drop("sku")),
    "units-with-order-quantity": _one_file(
        lambda tidy: repeating_quantity(tidy, ["order_id", "released_at"]).drop("sku")
    ),
    "lines": _one_file(lambda tidy: as_lines(tidy).drop("sku")),
    "lines-with-sku": _one_file(as_lines),
    "events": _one_file(lambda tidy: as_events(tidy.drop("sku"))),
    "events-by-line": _one_file(lambda tidy: as_events(as_lines(tidy))),
    "events-by-day": lambda tidy: by_period(as_events(tidy.drop("sku")), "time", overlap=0.2),
    "stages": lambda tidy: by_stage(as_lines(tidy)),
    "days": lambda tidy: by_period(tidy.drop("sku"), "released_at"),
    "days-overlapping": lambda tidy: by_period(tidy.drop("sku"), "released_at", overlap=0.5),
    "snapshots": lambda tidy: as_snapshots(tidy.drop("sku")),
    "dates-apart": _one_file(lambda tidy: with_dates_apart(tidy.drop("sku"))),
    "one-date": _one_file(lambda tidy: with_one_date(tidy.drop("sku"))),
    "db2": _one_file(lambda tidy: spelt(tidy.drop("sku"), "%Y-%m-%d-%H.%M.%S.%6f")),
}


def write_files(files, folder):
    """Write each table in the format that its name ends with, and return the paths."""
    for name, table in files.items():
        write = {"csv": table.write_csv, "parquet": table.write_parquet, "xlsx": table.write_excel}
        write[name.rpartition(".")[2]](folder / name)
    return [folder / name for name in files]
