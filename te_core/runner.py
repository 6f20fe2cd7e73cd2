"""How a caller says where work runs, since `te_core` starts no processes itself."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Runner(Protocol):
    """Applies a function to items and yields the results in order, as the built-in `map` does.

    The calls may run in other processes, and more than once. So the function and the items must
    pickle, and a result must not depend on where it was worked out.
    """

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item], /
    ) -> Iterator[Result]: ...
