"""Pages that someone is waiting for go before updates that nobody asked for.

All requests share one interpreter lock, so a hundred open result pages would otherwise slow every click.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

FRESH_SECONDS = 0.25  # a request older than this is waiting for something else, such as an upload's child process
LONGEST_WAIT = 1.0

_arrivals: list[float] = []
_updating = asyncio.Lock()


@contextmanager
def foreground() -> Iterator[None]:
    _arrivals.append(arrival := time.monotonic())
    try:
        yield
    finally:
        _arrivals.remove(arrival)


@asynccontextmanager
async def background() -> AsyncIterator[None]:
    """One at a time, between pages. On a server that is never free, it goes ahead after a while all the same."""
    has_turn = False
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_WAIT):
                has_turn = await _updating.acquire()
                while _arrivals and time.monotonic() - _arrivals[-1] < FRESH_SECONDS:
                    await asyncio.sleep(0.01)
        yield
    finally:
        if has_turn:
            _updating.release()
