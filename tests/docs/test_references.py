"""The generated references say what the code does, and leave nothing undescribed."""

import re

import pytest
import typer

from policies.site.section import Section
from tools.references import commands, site_file
from tools.references.__main__ import CHECKOUT, PAGES, main


class HalfDescribed(Section):
    described: int = 1
    """This one says what it is."""
    bare: int = 2


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_file_is_up_to_date(name):
    written = (CHECKOUT / name).read_text(encoding="utf-8")
    assert written == PAGES[name](), "Run: python -m tools.references"


def test_check_names_a_stale_file_and_leaves_it_alone(tmp_path, capsys):
    assert main([], tmp_path) == 0
    assert main(["--check"], tmp_path) == 0
    stale = tmp_path / "docs/commands.md"
    stale.write_text("old")
    assert main(["--check"], tmp_path) == 1
    (complaint,) = capsys.readouterr().err.splitlines()
    assert complaint.startswith("docs/commands.md is out of date")
    assert stale.read_text() == "old"


def test_a_setting_without_a_description_is_refused():
    with pytest.raises(ValueError, match=r"HalfDescribed\.bare needs a docstring"):
        site_file.settings(HalfDescribed)


def test_a_flag_without_a_description_is_refused():
    app = typer.Typer(add_completion=False)

    @app.command()
    def count(days: int = 1):
        """Count the days."""

    with pytest.raises(ValueError, match="count --days DAYS needs a help text"):
        list(commands.entry("count", typer.main.get_command(app)))


def test_the_values_that_make_the_daemon_refuse_tables_are_the_released_ones():
    _, section = site_file.site_file_page().split("## What makes the daemon refuse tables")
    first_list = next(block for block in section.split("\n\n") if block.startswith("- "))
    assert re.findall("`(.*)`", first_list) == [
        "sorter.chutes",
        "control.period_minutes",
        "control.max_orders_per_hour",
        "control.gridlock_risk",
        "control.disruption_risk",
        "packing.minutes_per_order",
        "orders.size_shares",
        "conveyor.max_items",
        "congestion.from_items",
        "congestion.time_to_chute_minutes",
        "congestion.chute_dwell_minutes",
    ]


def test_every_environment_variable_that_the_source_names_is_listed():
    read = {
        name
        for package in ("policies", "controller", "sim_harness", "waveless")
        for path in (CHECKOUT / package).rglob("*.py")
        for name in re.findall(
            r'(?:environ\.get\(|environ\[|getenv\()"(\w+)', path.read_text("utf-8")
        )
    }
    assert read
    assert read <= set(commands.ENVIRONMENT)
