"""Progress and the closing table, on standard error: bars on a terminal, plain lines in a log."""

import threading
import time
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.text import Text

from bubblebase.exporters.headlines import caveats, headline_figures, next_step
from bubblebase.options import Options
from bubblebase.runtime.machine import peak_memory
from bubblebase.runtime.progress import Progress

_SECONDS_BETWEEN_LOG_LINES = 10


class Display(Progress):
    def __init__(self, quiet: bool, show_stages: bool) -> None:
        self.console = Console(stderr=True, highlight=False)
        self._quiet, self._show_stages = quiet, show_stages and not quiet
        self._lock = threading.Lock()
        self._started = self._begun = self._last_line = time.monotonic()
        self._name, self._done, self._total = "", 0, 0
        self._written: list[str] = []
        self._bars: Any = None  # Made, and imported, only on a terminal.

    def stage(self, name: str, total: int | None = None) -> None:
        if not self._show_stages:
            return
        is_new = name != self._name
        self._name, self._done, self._total = name, 0, total or 0
        self._begun = time.monotonic()
        if not self.console.is_interactive:
            if is_new:
                self._log(name)
            return
        if self._bars is None:
            from rich import progress as bars

            self._bars = bars.Progress(
                bars.SpinnerColumn(),
                bars.TextColumn("{task.description}", markup=False),
                bars.BarColumn(),
                bars.TaskProgressColumn(),
                bars.TimeElapsedColumn(),
                bars.TimeRemainingColumn(),
                console=self.console,
                transient=True,
                redirect_stdout=False,
            )
            self._bars.start()
        for task in self._bars.task_ids:
            self._bars.remove_task(task)
        self._bars.add_task(printable(name), total=total)

    def advance(self, amount: int = 1) -> None:
        with self._lock:
            self._done += amount
            if self._bars is not None:
                self._bars.advance(self._bars.task_ids[0], amount)
            elif self._total and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LOG_LINES:
                share = min(max(self._done, 1) / self._total, 1)
                left = timedelta(seconds=round((time.monotonic() - self._begun) * (1 / share - 1)))
                self._log(f"{self._name}: {share:.0%}, {left} left")

    def note(self, message: str) -> None:
        if not self._quiet:
            self.say("", message)

    def warn(self, message: str) -> None:
        self.say("warning: ", message, "yellow")

    def say(self, prefix: str, message: str, style: str = "") -> None:
        self.console.print(Text.assemble((prefix, style), printable(message)), soft_wrap=True)

    def close(self) -> None:
        if self._bars is not None:
            self._bars.stop()
            self._bars = None

    def wrote(self, paths: list[str]) -> None:
        self._written = paths

    def summary(self, summary: dict[str, Any], options: Options | None = None) -> None:
        """With `options`, also the advice for one who gave them."""
        self.close()
        if self._quiet:
            return
        seconds = time.monotonic() - self._started
        self.note(f"Done in {seconds:.1f} s, with {peak_memory() >> 20:,} MB of memory at most.")
        files = [("wrote", ", ".join(self._written))] * bool(self._written)
        rows = headline_figures(summary) + files
        width = max(len(title) for title, _ in rows)
        for title, value in rows:
            self.say(f"  {title:{width}}  ", value, "dim")
        if options is not None:
            for caveat in caveats(summary, options):
                self.note(caveat)
            if step := next_step(summary, options):
                self.say("Next: ", step, "bold")

    def _log(self, message: str) -> None:
        self._last_line = time.monotonic()
        self.note(f"[{self._last_line - self._started:6.1f} s] {message}")


def printable(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
