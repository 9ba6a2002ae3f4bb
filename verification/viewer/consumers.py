"""Sockets that follow a run or a batch. They only send, and check access again before every message."""

import asyncio
import logging
import random
from contextlib import suppress
from importlib import import_module
from typing import Any

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncJsonWebsocketConsumer
from django.conf import settings
from django.contrib import auth
from django.http import HttpRequest, QueryDict
from uvicorn.protocols.utils import ClientDisconnected

from verification.access import viewing
from verification.models import Batch, Run
from verification.runner import live
from whirlweb.common import turns

logger = logging.getLogger(__name__)

Message = dict[str, Any]

DONE, FORBIDDEN, BROKEN = 1000, 4403, 1011
PAUSE = 0.1  # between messages, so that a busy run cannot keep the server busy too


def _patience(place: int) -> float:
    """Seconds until a socket looks unprompted: for its place, a link that expired, or a notification that was lost.

    Far back in a long queue it looks less often, and pages that opened together drift apart.
    """
    return min(max(4.0, place / 4), 20.0) * random.uniform(0.75, 1.25)


class Follower(AsyncJsonWebsocketConsumer):
    channel_layer_alias = None  # `live` joins the layer itself, so that a Redis outage does not close the socket
    tasks: tuple[asyncio.Task[None], ...] = ()

    def read(self) -> Message | None:
        """The state to send, or None if it may not be seen."""
        raise NotImplementedError

    def may_see(self, subject: Run | Batch) -> bool:
        request = HttpRequest()  # the session is read afresh, as its user may have signed out since
        key = self.scope["cookies"].get(settings.SESSION_COOKIE_NAME)
        request.session = import_module(settings.SESSION_ENGINE).SessionStore(key)
        return viewing(subject, auth.get_user(request), self.query.get("share", "")) is not None

    async def connect(self) -> None:
        self.pk = self.scope["url_route"]["kwargs"]["pk"]
        self.query = QueryDict(self.scope["query_string"])
        # A browser cannot read the status of a refused handshake, so even a refusal is a close code.
        await self.accept()
        self.tasks = (asyncio.create_task(self.follow()),)

    async def disconnect(self, code: int) -> None:
        for task in self.tasks:
            task.cancel()

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None, **kwargs: Any) -> None:
        """Clients have nothing to say."""

    async def follow(self) -> None:
        try:
            code = await self.send_changes()
        except ClientDisconnected:
            return
        except Exception:
            logger.exception("A socket failed")
            code = BROKEN
        with suppress(ClientDisconnected, RuntimeError):  # the page was closed first
            await self.close(code)

    async def read_in_turn(self) -> Message | None:
        async with turns.background():
            return await database_sync_to_async(self.read)()

    async def send_changes(self) -> int:
        changed, sent = asyncio.Event(), None
        while (message := await self.read_in_turn()) is not None:
            if message != sent:
                await self.send_json(message)
            if message["status"] == Run.Status.FINISHED:
                return DONE
            if sent is None:
                self.tasks += (asyncio.create_task(live.listen(self.pk, changed)),)
            sent = message | {"events": []} if "events" in message else message
            await asyncio.sleep(PAUSE)
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), _patience(message.get("place") or 0))
            changed.clear()
        return FORBIDDEN


class RunConsumer(Follower):
    after: int | None = None

    def read(self) -> Message | None:
        run = Run.objects.only("team", "batch", "status", "verdict", "turn", "created").filter(pk=self.pk).first()
        if run is None or not self.may_see(run):
            return None
        if self.after is None:
            after = self.query.get("after", "")
            self.after = int(after) if after.isdecimal() and len(after) < 10 else 0
        # Read after the status, so that "finished" never comes without the last of them.
        events = [event.as_message() for event in run.events.filter(number__gt=self.after)]
        if events:
            self.after = events[-1]["number"]
        return {"status": run.status, "place": run.place, "verdict": run.verdict, "events": events}


class BatchConsumer(Follower):
    def read(self) -> Message | None:
        batch = Batch.objects.filter(pk=self.pk).first()
        if batch is None or not self.may_see(batch):
            return None
        rows = batch.runs.order_by("position").values("id", "status", "verdict", "cleared")
        runs = [{**row, "id": str(row["id"])} for row in rows]
        finished = all(run["status"] == Run.Status.FINISHED for run in runs)
        return {"status": Run.Status.FINISHED if finished else Run.Status.RUNNING, "runs": runs}
