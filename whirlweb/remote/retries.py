"""When a request to the server is sent again: urllib3's retries, bounded by time instead of by a count."""

import logging
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, Self

from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import InvalidHeader, MaxRetryError

logger = logging.getLogger("whirlweb")

BUSY = HTTPStatus.TOO_MANY_REQUESTS
PASSING_FAULTS = (502, 503, 504)  # a proxy without its server, or a server without its database
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.1, 3.0
CANCEL_CHECK_SECONDS = 0.1

PATIENCE = 300.0  # seconds without an answer: enough for a restart, and less than the server remembers a key
FIRST_PATIENCE = 3.0  # before the server has ever answered, when a wrong address is the likelier cause


@dataclass
class Waiting:
    """One request's wait for its answer."""

    server: str
    has_answered: bool  # to an earlier request
    is_cancelled: Callable[[], bool]
    began: float
    has_warned: bool = False

    def may_go_on(self, pause: float, *, is_busy: bool) -> bool:
        """Whether to try again after this pause. The user is told the first time."""
        is_there = self.has_answered or is_busy
        if self.is_cancelled() or time.monotonic() + pause - self.began >= (PATIENCE if is_there else FIRST_PATIENCE):
            return False
        if is_there and not self.has_warned:
            logger.warning("%s %s. Trying again…", self.server, "is busy" if is_busy else "does not answer")
            self.has_warned = True
        return True


class PatientRetry(Retry):
    """Repeats any method, as each POST has an `Idempotency-Key`. A cancel ends a pause, however long."""

    waiting: Waiting

    @classmethod
    def during(cls, waiting: Waiting) -> Self:
        retry = cls(
            total=None,
            allowed_methods=None,
            status_forcelist=(BUSY, *PASSING_FAULTS),
            raise_on_status=False,
            backoff_factor=FIRST_PAUSE_SECONDS,
            backoff_max=LONGEST_PAUSE_SECONDS,
        )
        retry.waiting = waiting
        return retry

    def new(self, **changes: Any) -> Self:
        retry = super().new(**changes)
        retry.waiting = self.waiting
        return retry

    def increment(
        self,
        method: str | None = None,
        url: str | None = None,
        response: BaseHTTPResponse | None = None,
        error: Exception | None = None,
        _pool: Any = None,
        _stacktrace: Any = None,
    ) -> Self:
        retry = super().increment(method, url, response, error, _pool, _stacktrace)
        is_lasting = error is not None and isinstance(root_cause(error), ssl.SSLCertVerificationError)
        is_busy = response is not None and response.status == BUSY
        if is_lasting or not self.waiting.may_go_on(retry._pause(response), is_busy=is_busy):
            raise MaxRetryError(_pool, url, error) from error
        return retry

    def sleep(self, response: BaseHTTPResponse | None = None) -> None:
        end = time.monotonic() + self._pause(response)
        while (left := end - time.monotonic()) > 0 and not self.waiting.is_cancelled():
            time.sleep(min(left, CANCEL_CHECK_SECONDS))

    def _pause(self, response: BaseHTTPResponse | None) -> float:
        return max(asked_pause(response), self.get_backoff_time())


def asked_pause(response: BaseHTTPResponse | None) -> float:
    """The seconds that an answer's `Retry-After` asks for, or 0."""
    try:
        return (response and Retry().get_retry_after(response)) or 0.0
    except InvalidHeader:
        return 0.0


def root_cause(error: BaseException) -> BaseException:
    """The operating system's own error. urllib3 wraps it as a cause, or as an argument."""
    inner = error.__cause__ or next((each for each in error.args if isinstance(each, BaseException)), None)
    return root_cause(inner) if inner else error
