"""urllib3's retries and timeouts, bound to one deadline. By themselves they count each try on its own."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from typing import Any, Self

from urllib3 import Retry, Timeout
from urllib3.exceptions import InvalidHeader, MaxRetryError

ATTEMPTS = 3
#: Seconds to wait after each kind of refusal, unless the server says how long.
PAUSES_S = {429: 30.0, 502: 10.0, 503: 10.0, 504: 10.0}
#: urllib3 refuses a timeout of zero.
_SHORTEST_TIMEOUT_S = 0.01


def left_s(deadline: float) -> float:
    """A deadline is a reading of `time.monotonic`."""
    return deadline - time.monotonic()


class RetryUntil(Retry):
    """Asks a busy server again, unless the wait would pass the deadline. The last refusal is then the response."""

    deadline = math.inf

    @classmethod
    def of(cls, deadline: float) -> Self:
        retry = cls(
            total=ATTEMPTS - 1,
            connect=0,
            read=False,
            other=0,
            allowed_methods=None,  # a query is posted, but changes nothing
            status_forcelist=list(PAUSES_S),
            raise_on_status=False,
        )
        retry.deadline = deadline
        return retry

    def new(self, **changes: Any) -> Self:
        retry = super().new(**changes)
        retry.deadline = self.deadline
        return retry

    def get_backoff_time(self) -> float:
        return PAUSES_S.get(self.history[-1].status or 0, 0.0)

    def parse_retry_after(self, retry_after: str) -> float:
        with suppress(InvalidHeader):
            return super().parse_retry_after(retry_after)
        return 0.0

    def increment(self, method: Any = None, url: Any = None, response: Any = None, *others: Any, **named: Any) -> Self:
        retry = super().increment(method, url, response, *others, **named)
        asked_s = None if response is None else retry.get_retry_after(response)
        if (asked_s or retry.get_backoff_time()) >= left_s(self.deadline):
            raise MaxRetryError(named.get("_pool"), url)  # type: ignore[arg-type]
        return retry


class TimeoutAt(Timeout):
    """Gives each try the time that is left."""

    def __init__(self, deadline: float) -> None:
        super().__init__()
        self._deadline = deadline

    def clone(self) -> Timeout:
        return Timeout(total=max(left_s(self._deadline), _SHORTEST_TIMEOUT_S))


def read_body(response: Any, deadline: float) -> bytes:
    """Hang up at the deadline. A timeout only bounds each silence, so a trickle would never meet it."""

    def hang_up() -> None:
        with suppress(OSError, RuntimeError, ValueError):  # the body arrived in the meantime
            response.raw.shutdown()

    timer = threading.Timer(max(left_s(deadline), 0), hang_up)
    timer.start()
    try:
        return response.content
    finally:
        timer.cancel()
