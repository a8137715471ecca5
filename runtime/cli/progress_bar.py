"""A run's progress, drawn as one line of a terminal."""

import io

import rich.progress
from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn

from runtime.core.logs import Progress

_BAR_COLUMNS = 20


class ProgressBar:
    """Renders text for the terminal's width and colours. Writing it is left to the caller."""

    def __init__(self) -> None:
        self._console = Console(file=io.StringIO(), force_terminal=True)
        self._table = rich.progress.Progress(
            TextColumn("{task.fields[title]}", markup=False),
            BarColumn(_BAR_COLUMNS),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
        )
        self._task = self._table.add_task("", total=None, title="")

    def render(self, progress: Progress) -> str:
        self._table.update(
            self._task, title=progress.title, description=progress.text, completed=progress.done, total=progress.total
        )
        with self._console.capture() as drawn:
            self._console.print(self._table.get_renderable())
        return drawn.get().partition("\n")[0]
