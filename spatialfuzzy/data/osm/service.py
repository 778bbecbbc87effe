"""Requests to Nominatim and Overpass, with bounded retries, a deadline, and a cache of whole answers that expires."""

from __future__ import annotations

import hashlib
import json
import re
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from requests_cache import BaseCache, CachedResponse, CachedSession, FileCache

from spatialfuzzy.data.osm.transport import RetryUntil, TimeoutAt, left_s, read_body
from spatialfuzzy.errors import InputError, ServiceError

_HEADERS = {"User-Agent": "spatialfuzzy (crisis logistics planning)", "Accept-Language": "en"}
#: The longest that one query asks to run. A busy server admits a query less readily the more time it asks for.
LONGEST_QUERY_S = 1800
#: Nominatim's usage policy allows one request a second.
_SEARCH_PAUSE_S = 1
#: The best matches are often points, such as a shop named after the town.
_MATCHES = 10
_CONTENTS = {"node": ("lon", "lat"), "way": ("nodes",), "relation": ("members",)}
_WAY_OUT = (
    "Try again later, or work without a server: download an .osm.pbf extract (for example from "
    "download.geofabrik.de) and give that file to `spatialfuzzy fetch`, or as network.source."
)

#: The public servers ask for one request at a time.
_ONE_AT_A_TIME = threading.Lock()


class TooLargeError(ServiceError):
    """Overpass ran out of time or memory. It may still answer for a smaller area."""


class _Unusable(Exception):
    """An answer is neither used nor cached. The text says why, to follow the server's address."""

    def __init__(self, reason: str, kind: type[ServiceError] = ServiceError) -> None:
        super().__init__(reason)
        self.kind = kind


class Session:
    """Requests that share one deadline. An answer in the folder `cache` is used until it is `cache_days` old."""

    def __init__(
        self, nominatim_url: str, overpass_url: str, deadline_s: float, cache: Path | None, cache_days: float
    ) -> None:
        self.nominatim_url = nominatim_url
        self.overpass_url = overpass_url
        #: The day on which the oldest of the data so far was current.
        self.data_date: date | None = None
        self._deadline_s = deadline_s
        self._deadline = time.monotonic() + deadline_s
        self._life = timedelta(days=cache_days)
        self._cache = BaseCache()  # in memory
        if cache is not None:
            with suppress(OSError, sqlite3.Error):  # a cache that cannot be made only costs time
                self._cache = FileCache(cache, decode_content=False)

    def search(self, name: str) -> list[dict[str, Any]]:
        """Nominatim's matches for a name, the best first, with their outlines."""
        if not self._is_fresh(self.nominatim_url, name):
            time.sleep(_SEARCH_PAUSE_S)
        fields = {"q": name, "format": "json", "polygon_geojson": 1, "dedupe": 0, "limit": _MATCHES}
        request = {"method": "GET", "url": f"{self.nominatim_url.rstrip('/')}/search", "params": fields}
        return self._ask(self.nominatim_url, name, request, _matches)[0]

    def query(self, statements: str) -> list[dict[str, Any]]:
        """The elements that answer some Overpass statements.

        The server may use half of the time that is left, so that there is still time to ask for less.
        """
        timeout = min(max(round(left_s(self._deadline) / 2), 1), LONGEST_QUERY_S)
        fields = {"data": f"[out:json][timeout:{timeout}];{statements}"}
        request = {"method": "POST", "url": f"{self.overpass_url}/interpreter", "data": fields}
        elements, day = self._ask(self.overpass_url, statements, request, _elements)
        self.data_date = min(day, self.data_date or day)
        return elements

    def has_answer(self, statements: str) -> bool:
        """Whether the cache holds an answer to that `query` that has not expired."""
        return self._is_fresh(self.overpass_url, statements)

    def failure(self, url: str, reason: str, kind: type[ServiceError] = ServiceError) -> ServiceError:
        return kind(f"{url} {reason}. {_WAY_OUT}")

    def _age(self, url: str, question: str) -> timedelta | None:
        """That of the cached answer, if there is one."""
        kept = self._cache.get_response(_key(url, question))
        return None if kept is None else datetime.now(UTC) - kept.created_at

    def _is_fresh(self, url: str, question: str) -> bool:
        age = self._age(url, question)
        return age is not None and age < self._life

    def _ask(
        self, url: str, question: str, request: dict[str, Any], items_of: Callable[[Any], list[Any]]
    ) -> tuple[list[Any], date]:
        """The items of a whole answer, and the day on which they were current."""
        try:
            return self._send(url, question, request, items_of)
        except (_Unusable, requests.RequestException) as error:
            reason = "could not be reached, or broke off its answer"
            kind = ServiceError
            if left_s(self._deadline) <= 0:
                reason = f"did not answer within the deadline of {self._deadline_s:g} s"
            elif isinstance(error, _Unusable):
                reason = str(error)
                kind = error.kind
            if (age := self._age(url, question)) is not None:
                reason += f". The cache has an expired answer, which cache_days = {age.days + 1} or more would accept"
            raise self.failure(url, reason, kind) from error
        except KeyError as error:  # how requests-cache reports a failed write
            raise InputError(f"The download cannot be cached: {error.__cause__}. Name another cache.") from error

    def _send(
        self, url: str, question: str, request: dict[str, Any], items_of: Callable[[Any], list[Any]]
    ) -> tuple[list[Any], date]:
        items: list[Any] = []
        stated: date | None = None

        def vet(response: Any, **_: Any) -> None:
            """It sees each response before the cache does, so what it refuses is never kept."""
            nonlocal items, stated
            if not response.is_redirect:
                answer = self._parsed(response)
                items = items_of(answer)
                stated = _stated_date(answer)

        client = CachedSession(
            backend=self._cache,
            allowable_methods=("GET", "POST"),
            key_fn=lambda *_, **__: _key(url, question),  # without the query's timeout, which differs each time
            filter_fn=lambda response: _is_cached(response) or bool(items),
        )
        for scheme in ("http://", "https://"):
            client.mount(scheme, HTTPAdapter(max_retries=RetryUntil.of(self._deadline)))
        with _ONE_AT_A_TIME, client:
            response = client.request(
                **request,
                headers=_HEADERS,
                hooks={"response": vet},
                timeout=TimeoutAt(self._deadline),
                force_refresh=not self._is_fresh(url, question),
            )
        return items, stated or response.created_at.date()

    def _parsed(self, response: Any) -> Any:
        if not response.ok:
            tries = len(response.raw.retries.history) + 1
            response.close()
            refusal = f"answered {response.status_code} {response.reason}"
            raise _Unusable(f"{refusal} ({tries} tries)" if tries > 1 else refusal)
        try:
            return json.loads(response.content if _is_cached(response) else read_body(response, self._deadline))
        except ValueError as error:
            raise _Unusable("gave an empty or unreadable answer") from error


def _is_cached(response: Any) -> bool:
    return isinstance(response, CachedResponse)


def _key(url: str, question: str) -> str:
    return hashlib.sha256(f"{url}\n{question}".encode()).hexdigest()


def _stated_date(answer: Any) -> date | None:
    """Overpass says how far its copy of OpenStreetMap has been brought up to date."""
    with suppress(KeyError, TypeError, ValueError):
        return datetime.fromisoformat(answer["osm3s"]["timestamp_osm_base"]).date()
    return None


def _matches(answer: Any) -> list[Any]:
    if not (isinstance(answer, list) and all(isinstance(match, dict) for match in answer)):
        raise _Unusable("gave an unreadable answer")
    return answer


def _elements(answer: Any) -> list[Any]:
    if isinstance(answer, dict) and "remark" in answer:
        remark = str(answer["remark"])
        kind = TooLargeError if re.search("timed out|out of memory", remark, re.IGNORECASE) else ServiceError
        raise _Unusable(f"sent only part of the data, which is not used ({remark[:200]})", kind)
    try:
        whole = all({"id", *_CONTENTS[item["type"]]} <= item.keys() for item in answer["elements"])
    except (KeyError, TypeError):
        whole = False
    if not whole:
        raise _Unusable("gave an unreadable answer")
    return answer["elements"]
