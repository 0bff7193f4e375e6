"""Progress of long calls, for terminals and notebooks."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[str, int, int], object]
Progress = bool | Show | None

# Unless progress was asked for, a call that ends this soon shows none.
_QUIET_SECONDS = 0.5


def _is_interactive() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextmanager
def showing(progress: Progress) -> Iterator[Show | None]:
    """The callback that `progress` stands for. `None` shows a line where a person is watching."""
    if callable(progress):
        yield progress
        return
    is_wanted = _is_interactive() if progress is None else progress
    if not is_wanted:
        yield None
        return
    quiet_until = time.monotonic() + (0 if progress else _QUIET_SECONDS)
    shown = False

    def show(stage: str, done: int, total: int) -> None:
        nonlocal shown
        if time.monotonic() >= quiet_until:
            shown = True
            print(f"\r{stage:<10} {done / max(total, 1):4.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown:
            print(f"\r{'':15}\r", end="", file=sys.stderr, flush=True)
