"""Printing. Text is never read as markup, so users' names and paths stay as they are."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Table

LOG_LINES = 20
Progress = Callable[..., None]


def print_table(rows: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for column in rows:
        table.add_column(str(column), overflow="fold")
    for row in rows.itertuples(index=False):
        table.add_row(*map(str, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 160
    console.print(table)


def print_pairs(pairs: dict[str, str]) -> None:
    width = max(map(len, pairs)) + 1
    for label, value in pairs.items():
        print(f"{label + ':':{width}} {value}")


@contextmanager
def progress_by_stage() -> Iterator[Callable[[int, int, str], None]]:
    """Yield ``show(done, total, stage)``, which gives each stage a bar."""
    current: dict[str, Progress] = {}
    with ExitStack() as latest:

        def show(done: int, total: int, stage: str) -> None:
            if stage not in current:
                latest.close()
                current.clear()
                current[stage] = latest.enter_context(progress_bar(stage))
            current[stage](done, total)
            if done == total:  # another study may go through the same stage
                current.clear()

        yield show


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """Yield ``show(done, total, note="")``. Without a terminal it prints a few lines."""
    console = Console(stderr=True)
    if not console.is_terminal:
        shown = -1

        def log(done: int, total: int, note: str = "") -> None:
            nonlocal shown
            if done * LOG_LINES // total > shown:
                shown = done * LOG_LINES // total
                print(f"{done}/{total} {unit}  {note}", file=sys.stderr, flush=True)

        yield log
        return
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit + "  {task.description}", markup=False),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=console, speed_estimate_period=86_400) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, note="": bar.update(
            task, completed=done, total=total, description=note
        )
