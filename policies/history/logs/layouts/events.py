"""Which stage each of a log's event names stands for, and each file that is named after one."""

import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from policies.errors import InputError
from policies.history.logs.layouts.forms import STAGES
from policies.history.logs.layouts.remarks import Remarks
from policies.history.sheets import name_key
from policies.history.sheets.pasting import toml_section, toml_setting
from policies.site.scans import Events

# A log may have two names of one list for two scans of the same item, so only the first is used.
_USUAL_NAMES = {
    "released": "released first_pick picked pick picks picking item_picked pick_confirm "
    "pick_confirmed release releases order_released",
    "chute": "chute chutes chute_scan chute_arrival at_chute in_chute chuted sorted sort "
    "item_sorted diverted divert divert_confirm arrived arrival arrivals",
    "packed": "packed pack packs packing order_packed pack_complete pack_confirm pack_end",
}
# Steps of an order's life that are surely none of the three.
_OTHER_NAMES = (
    "created received allocated planned waved induct inducted induction recirculated labelled "
    "labeled weighed manifested staged loaded shipped ship invoiced delivered pick_start pack_start"
)
# Enough for any system's list of events. A column with more holds something else.
_MOST_SHOWN = 20


def stages_of_events(
    rows: pl.DataFrame, found: set[str], events: Events, source: str, remarks: Remarks
) -> dict[str, str]:
    """Return the stage of each event name that has one. Other files hold the stages `found`."""
    names = rows["event"].drop_nulls().unique().cast(pl.String).sort().to_list()
    mapped = {key: _spelt_like(names, titles) for key, titles in events.mapped.items()}
    claimed = {name for spelt in mapped.values() for name in spelt}
    unclaimed = [name for name in names if name not in claimed]
    chosen = {stage: mapped.get(stage) or _first_usual(unclaimed, stage) for stage in STAGES}
    stages = {name: stage for stage, spelt in chosen.items() for name in spelt}
    unused = [name for name in unclaimed if name not in stages]
    known = _spelt_like(unused, " ".join([*_USUAL_NAMES.values(), _OTHER_NAMES]).split())
    unknown = [name for name in unused if name not in known]
    if lacking := [stage for stage in STAGES if not chosen[stage] and stage not in found]:
        guess = _guess(rows, chosen, lacking, unknown[:_MOST_SHOWN])
        raise InputError(
            f"{source}: no event is known to mean {' or '.join(map(repr, lacking))}. The log has "
            f"{_shown(names)}. Check this guess, and paste it into the site file:\n\n"
            f"{toml_section('scans.events', guess)}\n"
        )
    if known:
        remarks.notes.append(f"The events {_shown(known)} are not used.")
    if unknown:
        ignored = [*events.mapped.get("ignored", ()), *unknown[:_MOST_SHOWN]]
        remarks.warnings.append(
            f"The events {_shown(unknown)} are unknown, and their rows are not used. Under "
            "[scans.events], list each as released, chute or packed, or else add "
            f"{toml_setting('ignored', ignored)}."
        )
    return stages


def stage_of_file(path: Path, events: Events) -> str | None:
    """Return the one stage that a file's name speaks of, such as "chute" for chute_scans.csv."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", path.name))
    mapped = [
        stage
        for stage in STAGES
        if any(name_key(name) in name_key(path.name) for name in events.mapped.get(stage, ()))
    ]
    stages = mapped or [stage for stage in STAGES if _first_usual(words, stage)]
    return stages[0] if len(stages) == 1 else None


def _spelt_like(names: list[str], titles: Iterable[str]) -> list[str]:
    keys = set(map(name_key, titles))
    return [name for name in names if name_key(name) in keys]


def _first_usual(names: list[str], stage: str) -> list[str]:
    spellings = (_spelt_like(names, [usual]) for usual in _USUAL_NAMES[stage].split())
    return next(filter(None, spellings), [])


def _guess(
    rows: pl.DataFrame, chosen: dict[str, list[str]], lacking: list[str], unknown: list[str]
) -> dict[str, list[str]]:
    """Match names by their parts, and the rest by how late in an order's life they come."""
    guess = dict(chosen)
    for stage in lacking:
        parts = [name_key(usual) for usual in _USUAL_NAMES[stage].split()]
        guess[stage] = [name for name in unknown if any(part in name_key(name) for part in parts)][
            :1
        ]
        unknown = [name for name in unknown if name not in guess[stage]]
    age = pl.col("time") - pl.col("time").min().over("order_id")
    ages = rows.select(pl.col("event").cast(pl.String), age).filter(pl.col("event").is_in(unknown))
    events = ages.group_by("event").agg(pl.mean("time"), pl.len())
    unmatched = [stage for stage in lacking if not guess[stage]]
    commonest = events.sort("len", "event", descending=True).head(len(unmatched))
    for stage, name in zip(unmatched, commonest.sort("time", "event")["event"], strict=False):
        guess[stage] = [name]
    rest = [name for name in unknown if [name] not in guess.values()]
    return guess | ({"ignored": rest} if rest else {})


def _shown(names: list[str]) -> str:
    return f"{[name[:40] for name in names[:_MOST_SHOWN]]}" + " and more" * (
        len(names) > _MOST_SHOWN
    )
