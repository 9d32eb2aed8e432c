"""The commands on the results page, against the benchmarks and files that exist."""

import re

from tests.support.paths import DOCS, ROOT

PAGE = (DOCS / "results.md").read_text(encoding="utf-8")
COMMANDS = "".join(re.findall(r"^```sh\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))


def test_the_page_runs_every_benchmark_and_no_other():
    runnable = {
        module.stem
        for module in (ROOT / "benchmarks").glob("*.py")
        if 'if __name__ == "__main__":' in module.read_text(encoding="utf-8")
    }
    assert runnable
    assert set(re.findall(r"python -m benchmarks\.(\w+)", COMMANDS)) == runnable


def test_the_site_files_that_the_commands_name_exist():
    named = set(re.findall(r"policies/\S+", COMMANDS))
    assert named
    assert [path for path in named if not (ROOT / path).is_file()] == []


def test_every_section_has_a_command():
    sections = PAGE.split("\n## ")[1:]
    assert sections
    assert [text.partition("\n")[0] for text in sections if "```sh\n" not in text] == []
