"""Requests to Nominatim and Overpass through OSMnx, with bounded retries, a deadline and a cache of whole answers.

Left to itself OSMnx retries a busy server without end, and uses an answer that Overpass marks as partial.
"""

from __future__ import annotations

import gzip
import hashlib
import json
import os
import re
import socket
import threading
import time
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spatialfuzzy.errors import ServiceError

USER_AGENT = "spatialfuzzy (crisis logistics planning; through OSMnx)"
ATTEMPTS = 3
#: Seconds to wait after each kind of refusal, unless the server says how long.
PAUSES_S = {429: 30.0, 502: 10.0, 503: 10.0, 504: 10.0}
#: The longest that one query asks to run. A busy server admits a query less readily the more time it asks for.
LONGEST_QUERY_S = 1800
_CONTENTS = {"node": ("lon", "lat"), "way": ("nodes",), "relation": ("members",)}
_WAY_OUT = (
    "Try again later, or work without a server: download an .osm.pbf extract (for example from "
    "download.geofabrik.de) and give that file to `spatialfuzzy fetch`, or as network.source."
)

#: OSMnx's settings are global, and the servers ask for one request at a time.
_ONE_AT_A_TIME = threading.Lock()


class _Failed(Exception):
    """A request failed. It may be tried again after `pause_s`, if that is given."""

    def __init__(self, reason: str, pause_s: float | None = None) -> None:
        super().__init__(reason)
        self.pause_s = pause_s


class TooLargeError(ServiceError):
    """Overpass ran out of time or memory. It may still answer for a smaller area."""


class _Exhausted(_Failed):
    """As `TooLargeError`, before the server is named."""


@dataclass(frozen=True)
class Session:
    """Requests that share one deadline."""

    nominatim_url: str
    overpass_url: str
    deadline_s: float
    cache: Path | None
    started: float = field(default_factory=time.monotonic)

    def search(self, name: str) -> list[dict[str, Any]]:
        """Nominatim's matches for a name, the best first, with their outlines."""
        from osmnx._nominatim import _download_nominatim_element

        return self._cached(self.nominatim_url, name, lambda: _download_nominatim_element(name, limit=10))

    def query(self, statements: str) -> list[dict[str, Any]]:
        """The elements that answer some Overpass statements.

        The server may use half of the time that is left, so that there is still time to ask for less.
        """
        from osmnx._overpass import _overpass_request

        def ask() -> list[Any]:
            timeout = min(max(round(self._left_s() / 2), 1), LONGEST_QUERY_S)
            return _elements(_overpass_request(OrderedDict(data=f"[out:json][timeout:{timeout}];{statements}")))

        return self._cached(self.overpass_url, statements, ask)

    def has_answer(self, statements: str) -> bool:
        """Whether the cache holds an answer to that `query`."""
        path = self._cache_file(self.overpass_url, statements)
        return path is not None and os.path.isfile(path)  # noqa: PTH113 (Path.is_file fails where access is denied)

    def failure(self, url: str, reason: str, kind: type[ServiceError] = ServiceError) -> ServiceError:
        return kind(f"{url} {reason}. {_WAY_OUT}")

    def _cache_file(self, url: str, question: str) -> Path | None:
        return self.cache and self.cache / (hashlib.sha256(f"{url}\n{question}".encode()).hexdigest() + ".json.gz")

    def _cached(self, url: str, question: str, ask: Callable[[], list[Any]]) -> list[Any]:
        if (path := self._cache_file(url, question)) is None:
            return self._retried(url, ask)
        with suppress(OSError, EOFError, ValueError, zlib.error):  # not there, or damaged: ask again
            return json.loads(gzip.decompress(path.read_bytes()))
        answer = self._retried(url, ask)
        if answer:
            with suppress(OSError):  # a cache that cannot be written only costs time
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_suffix(f".{os.getpid()}")
                draft.write_bytes(gzip.compress(json.dumps(answer).encode(), 3))
                draft.replace(path)
        return answer

    def _retried(self, url: str, ask: Callable[[], list[Any]]) -> list[Any]:
        attempt = 1
        while True:
            try:
                return self._once(ask)
            except _Failed as failed:
                if failed.pause_s is None or attempt == ATTEMPTS or failed.pause_s >= self._left_s():
                    kind = TooLargeError if isinstance(failed, _Exhausted) else ServiceError
                    raise self.failure(url, f"{failed}" + f" ({attempt} tries)" * (attempt > 1), kind) from failed
                time.sleep(failed.pause_s)
                attempt += 1

    def _once(self, ask: Callable[[], list[Any]]) -> list[Any]:
        import requests

        late = f"did not answer within the deadline of {self.deadline_s:g} s"
        if self._left_s() <= 0:
            raise _Failed(late)
        try:
            with self._osmnx_settings():
                answer = ask()
        except requests.RequestException as error:
            raise _Failed(late if self._left_s() <= 0 else "could not be reached, or broke off its answer") from error
        except ValueError as error:
            raise _Failed(late if self._left_s() <= 0 else "gave an empty or unreadable answer") from error
        if not all(isinstance(item, dict) for item in answer):
            raise _Failed("gave an unreadable answer")
        return answer

    def _left_s(self) -> float:
        return self.started + self.deadline_s - time.monotonic()

    def _vet(self, response: Any, **_: Any) -> None:
        """See each response before OSMnx does: refuse a failure, and read the body no later than the deadline."""
        if response.status_code >= 400:
            response.close()
            pause = PAUSES_S.get(response.status_code)
            asked = response.headers.get("Retry-After", "")
            if pause is not None and asked.isdecimal():
                pause = float(asked)
            raise _Failed(f"answered {response.status_code} {response.reason}", pause)
        timer = threading.Timer(max(self._left_s(), 0), _hang_up, [response])
        timer.start()
        try:
            response.content  # noqa: B018
        finally:
            timer.cancel()

    @contextmanager
    def _osmnx_settings(self) -> Iterator[None]:
        from osmnx import settings

        with _ONE_AT_A_TIME:
            changes = {
                "nominatim_url": self.nominatim_url,
                "overpass_url": self.overpass_url,
                "http_user_agent": USER_AGENT,
                "use_cache": False,
                "overpass_rate_limit": False,  # its wait for a free slot has no end; a 429 is waited out instead
                "doh_url_template": None,
                "requests_timeout": max(self._left_s(), 0.01),
                "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": self._vet}},
            }
            before = {key: getattr(settings, key) for key in changes}
            resolver = socket.getaddrinfo
            vars(settings).update(changes)
            try:
                yield
            finally:
                vars(settings).update(before)
                socket.getaddrinfo = resolver  # OSMnx replaces it


def _hang_up(response: Any) -> None:
    with suppress(OSError, RuntimeError, ValueError):  # the body arrived in the meantime
        response.raw.shutdown()


def _elements(answer: dict[str, Any]) -> list[Any]:
    if "remark" in answer:
        remark = str(answer["remark"])
        kind = _Exhausted if re.search("timed out|out of memory", remark, re.IGNORECASE) else _Failed
        raise kind(f"sent only part of the data, which is not used ({remark[:200]})")
    try:
        whole = all({"id", *_CONTENTS[item["type"]]} <= item.keys() for item in answer["elements"])
    except (KeyError, TypeError):
        whole = False
    if not whole:
        raise _Failed("gave an unreadable answer")
    return answer["elements"]
