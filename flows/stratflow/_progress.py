"""Telling the user what is happening: lines in a log, or a bar on a terminal."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from stratcore._engine import printing

OnFrameDone = Callable[[str, Mapping[str, Any]], None]
log = logging.getLogger("stratflow")


def tally(run: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{run[f'frames_{status}']:,} {status}" for status in ("ok", "reused", "failed")
    )


class Progress:
    """One line for each frame, to a logger."""

    def __init__(self, logger: "logging.Logger | logging.LoggerAdapter[Any]" = log) -> None:
        self.logger = logger

    def say(self, text: str) -> None:
        self.logger.info("%s", text)

    def line(self, name: str, row: Mapping[str, Any]) -> str:
        if row["status"] == "failed":
            return printing.printable(f"Frame {name!r} failed: {row['error']}")
        facts = printing.facts(row, ["population_size", "sample_size", "cv", "gap"])
        return printing.printable(f"Frame {name!r} {row['status']}: {facts}")

    @contextmanager
    def frames(self, total: int) -> Iterator[OnFrameDone]:
        self.say(f"Stratifying {printing.counted(total, 'frame')}.")
        yield lambda name, row: self.logger.log(
            logging.ERROR if row["status"] == "failed" else logging.INFO,
            "%s",
            self.line(name, row),
        )


class Bar(Progress):
    """A bar on standard error, with a line above it for each failure."""

    @contextmanager
    def frames(self, total: int) -> Iterator[OnFrameDone]:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
        with progress.Progress("Stratifying", *columns, console=console, transient=True) as bar:
            counter = bar.add_task("", total=total)

            def done(name: str, row: Mapping[str, Any]) -> None:
                if row["status"] == "failed":
                    console.print(self.line(name, row), style="red", soft_wrap=True)
                bar.advance(counter)

            yield done
