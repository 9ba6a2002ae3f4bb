"""Wakes the sockets that watch a run or a batch. A wake-up carries nothing: they read the database themselves."""

import asyncio
import logging
import threading
from contextlib import suppress
from uuid import UUID

from channels.layers import get_channel_layer
from django.conf import settings

logger = logging.getLogger(__name__)

_lock = threading.Lock()
_loop: asyncio.AbstractEventLoop | None = None


def notify(*subjects: UUID | None) -> None:
    """Callable from any thread. Never waits, and never fails."""
    global _loop
    with _lock:
        if _loop is None and settings.REDIS_URL:  # a worker, which has no loop of its own
            _loop = asyncio.new_event_loop()
            threading.Thread(target=_loop.run_forever, daemon=True).start()
    if _loop is not None and not _loop.is_closed():
        asyncio.run_coroutine_threadsafe(_send([subject.hex for subject in subjects if subject]), _loop)


async def listen(subject: UUID, changed: asyncio.Event) -> None:
    """Sets `changed` at each notification, until cancelled."""
    global _loop
    _loop = asyncio.get_running_loop()  # the in-memory layer works only within one loop
    layer = get_channel_layer()
    while True:
        try:
            channel = await layer.new_channel()
            await layer.group_add(subject.hex, channel)
            try:
                while True:
                    changed.set()  # the first time, for what happened before we joined
                    await layer.receive(channel)
            finally:
                with suppress(Exception):
                    await layer.group_discard(subject.hex, channel)
        except Exception as error:
            logger.warning("Live updates are delayed: %s", error)
            await asyncio.sleep(5)


async def _send(groups: list[str]) -> None:
    try:
        for group in groups:
            await get_channel_layer().group_send(group, {"type": "changed"})
    except Exception as error:
        logger.debug("Live updates are delayed: %s", error)
