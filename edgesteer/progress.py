"""A progress bar on standard error. It shows only on a terminal, and is erased at the end."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from edgesteer.output import printable, stderr

Item = TypeVar("Item")


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar while the block runs. Yields a function to call with each number of steps done."""
    if not stderr.is_interactive:
        yield lambda steps: None
        return
    from rich import progress as bars

    columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn()]
    if total is None:
        columns += [bars.TimeElapsedColumn()]
    else:
        columns += [bars.MofNCompleteColumn(), bars.TimeRemainingColumn()]
    with bars.Progress(
        *columns, console=stderr, transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(printable(description), total=total)
        yield lambda steps: bar.advance(task, steps)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, with a bar that counts them."""
    with progress(description, total) as advance:
        for item in items:
            yield item
            advance(1)
