"""A link on which a request takes as long as the test wants."""

from contextlib import contextmanager


@contextmanager
def next_request_held(page, pattern, *, lost=False):
    """The next request to that address waits until the block ends. Then it arrives, unless it is `lost`."""
    held = []
    page.route(pattern, lambda route: held.append(route), times=1)
    yield
    while not held:
        page.evaluate("new Promise(requestAnimationFrame)")  # routes are handled only during a call to the page
    if lost:
        held[0].abort()
    else:
        held[0].continue_()
