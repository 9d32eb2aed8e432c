"""The query in docs/counts.md, run as it is printed there."""

import json
import re
import sqlite3
from contextlib import closing

import polars as pl
import pytest

from sim_harness.plant import Conditions, Plant
from tests.support.paths import DOCS

PAGE = DOCS / "counts.md"
EVENTS = ("first_pick_at", "first_in_chute_at", "complete_at", "packed_at", "removed_at")
COLUMNS = ("item_count", "uses_sorter", *EVENTS)


def listing(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    return text


def query(orders):
    with closing(sqlite3.connect(":memory:")) as database:
        database.row_factory = sqlite3.Row
        database.execute(f"CREATE TABLE order_status ({', '.join(COLUMNS)})")
        values = ", ".join(f":{column}" for column in COLUMNS)
        database.executemany(f"INSERT INTO order_status VALUES ({values})", orders)
        (row,) = database.execute(listing("sql"))
        return dict(row)


def order(events, item_count=3, uses_sorter=1):
    """A row in which the events marked with an x have happened, in the order of EVENTS."""
    times = ("2026-01-05 08:00" if mark == "x" else None for mark in events)
    return dict(zip(COLUMNS, (item_count, uses_sorter, *times), strict=True))


# Each case gives a row, and what it adds to X, Y, Z, the released total and the packed total.
CASES = {
    "unstarted in the batch": (order("....."), (0, 0, 0, 0, 0)),
    "in transit, or circling for want of a chute": (order("x...."), (1, 0, 0, 1, 0)),
    "waiting for a late, circling or short-picked item": (order("xx..."), (0, 1, 0, 1, 0)),
    "complete": (order("xxx.."), (0, 0, 1, 1, 0)),
    "short-picked to one item": (order("xxx..", item_count=2), (0, 0, 1, 1, 0)),
    "packed": (order("xxxx."), (0, 0, 0, 1, 1)),
    "single item under way": (order("x....", item_count=1), (0, 0, 0, 0, 0)),
    "single item packed": (order("x..x.", item_count=1), (0, 0, 0, 0, 0)),
    "bypassing the sorter": (order("x....", uses_sorter=0), (0, 0, 0, 0, 0)),
    "packed at the shelf": (order("x..x.", uses_sorter=0), (0, 0, 0, 0, 0)),
    "cancelled before its first pick": (order("....x"), (0, 0, 0, 0, 0)),
    "cancelled in transit and diverted": (order("x...x"), (0, 0, 0, 1, 0)),
    "emptied from an incomplete chute": (order("xx..x"), (0, 0, 0, 1, 0)),
    "emptied from a complete chute": (order("xxx.x"), (0, 0, 0, 1, 0)),
    "missed pick scan": (order(".x..."), (0, 1, 0, 1, 0)),
    "missed first chute scan": (order("x.x.."), (0, 0, 1, 1, 0)),
    "packed without being marked complete": (order("xx.x."), (0, 0, 0, 1, 1)),
}


@pytest.mark.parametrize(("row", "expected"), CASES.values(), ids=CASES)
def test_each_case_is_counted_as_the_page_says(row, expected):
    assert tuple(query([row]).values()) == expected


def test_an_empty_table_gives_the_example_message_with_zeros():
    assert query([]) == dict.fromkeys(json.loads(listing("json")), 0)


def test_the_page_describes_every_column():
    text = PAGE.read_text(encoding="utf-8")
    assert [column for column in COLUMNS if f"| `{column}` |" not in text] == []


def order_status(plant):
    items, orders = (
        pl.DataFrame({name: scans[name].copy() for name in scans.dtype.names})
        for scans in plant.scans()
    )
    landed = pl.col("chute_at").replace(-1, None)
    return (
        items.group_by("order")
        .agg(
            item_count=pl.len(),
            first_pick_at=pl.col("released_at").min(),
            first_in_chute_at=landed.min(),
            complete_at=pl.when(landed.null_count() == 0).then(landed.max()),
        )
        .sort("order")
        .with_columns(
            uses_sorter=1, packed_at=orders["packed_at"].replace(-1, None), removed_at=None
        )
        .to_dicts()
    )


def test_the_query_agrees_with_the_plant_from_empty_into_gridlock(small_site):
    plant = Plant(small_site, record_scans=True)
    while not plant.gridlocks:
        plant.advance(2, 40, Conditions(packers=10, pickers=40))
        assert query(order_status(plant)) == plant.counts._asdict()
    assert min(plant.counts) > 0
