"""A check on a server, as the same stream of events that a local one gives."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import asdict
from functools import cache
from typing import Any, get_args

from pydantic import TypeAdapter

from whirlweb.core.engine.options import Options
from whirlweb.core.results.events import Event, Finished
from whirlweb.core.results.result import Result
from whirlweb.core.results.stored import result_from_json
from whirlweb.core.text import printable
from whirlweb.remote.connection import Connection
from whirlweb.remote.errors import ServerError

logger = logging.getLogger("whirlweb")

SHORTEST_PAUSE, LONGEST_PAUSE = 0.1, 1.0  # between looks at a run: the longer it has taken, the rarer
QUIET_WAIT = 5.0  # seconds in the queue before the user is told


class RemoteRun:
    """`url` is known once it has started, and the server's part of the `provenance` once it has finished."""

    def __init__(
        self, connection: Connection, request: Mapping[str, Any], options: Options, complete: Callable[[Result], Result]
    ) -> None:
        self._connection, self._complete = connection, complete
        settings = asdict(options)
        if not settings.pop("max_k_was_set"):
            del settings["max_k"]
        self._request = {**request, "options": settings}
        self._path = self.url = ""
        self.provenance: dict[str, Any] = {}

    def events(self, cancelled: Callable[[], bool]) -> Generator[Event, None, None]:
        """Closing the generator, or an interrupt within it, cancels the run."""
        started = self._connection.post("runs", self._request)
        self._path, self.url = f"runs/{started['id']}", started["url"]
        try:
            yield from self._progress(cancelled)
        except ServerError as error:
            raise ServerError(f"{error} The run may go on, at {printable(self.url)}") from None
        except BaseException:
            self._connection.post_once(f"{self._path}/cancel")
            raise
        answer = self._connection.get(f"{self._path}/result")
        if self._connection.get(self._path)["failure"] == "input":
            raise ServerError(f"{self._connection.url} could not check this: {printable(answer['reason'])}")
        record = answer["provenance"]
        stored = {key: value for key, value in record.items() if key.endswith("_sha256")}
        self.provenance = {"versions": record["versions"], "stored": stored}
        yield Finished(self._complete(result_from_json(answer)))

    def _progress(self, cancelled: Callable[[], bool]) -> Generator[Event, None, None]:
        last, began, has_told = 0, time.monotonic(), False
        while True:
            if cancelled():
                self._connection.post(f"{self._path}/cancel")
            page = self._connection.get(f"{self._path}/events?after={last}")
            for item in page["items"]:
                last = item["number"]
                if adapter := _adapters().get(item["type"]):  # a later version's may be new to us
                    yield adapter.validate_python(item)
            if page["more"]:
                continue
            if page["status"] == "finished":
                return
            waited = time.monotonic() - began
            if page["place"] and waited > QUIET_WAIT and not has_told:
                logger.warning("Waiting at place %s in the server's queue: %s", page["place"], printable(self.url))
                has_told = True
            time.sleep(min(max(SHORTEST_PAUSE, waited / 10), LONGEST_PAUSE))


@cache
def _adapters() -> dict[str, TypeAdapter[Event]]:
    return {kind.__name__.lower(): TypeAdapter(kind) for kind in get_args(Event) if kind is not Finished}
