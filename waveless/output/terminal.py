"""Output for people and programs: results on stdout, progress on stderr."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBar

from policies.progress import Progress

# Users' text is printed as it is, never read as markup.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(result: object) -> None:
    """Print strict JSON on stdout."""
    print(json.dumps(result, indent=2, allow_nan=False))


@contextmanager
def progress(title: str) -> Iterator[Progress]:
    """Show a bar on a terminal, and elsewhere a line for each tenth of the job."""
    if not err.is_terminal:
        yield _progress_lines(title)
        return
    label = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), label
    with ProgressBar(*columns, console=err, transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda step, done: bar.update(task, description=f"{title}: {step}", completed=done)


def _progress_lines(title: str) -> Progress:
    shown = -1

    def report(step: str, done: float) -> None:
        nonlocal shown
        if int(done * 10) > shown:
            shown = int(done * 10)
            err.print(f"{title}: {done:4.0%} {step}", soft_wrap=True)

    return report
