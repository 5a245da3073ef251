import json
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from .auth import Auth, credentials_for
from .transport import HttpRequest, Transport


class ApiError(Exception):
    """The API answered with a status other than 2xx."""

    def __init__(self, call: str, status: int, body: Any) -> None:
        super().__init__(f"{call} answered {status}")
        self.status = status
        self.body = body


def _spell(value: Any) -> str:
    return json.dumps(value) if isinstance(value, bool) else str(value)


def segment(value: Any) -> str:
    text = _spell(value)
    if text in ("", ".", ".."):
        raise ValueError(f"{text!r} cannot be part of a path")
    return quote(text, safe="")


def joined(value: Any, separator: str = ",") -> Any:
    return separator.join(map(_spell, value)) if isinstance(value, list) else value


def _pairs(name: str, value: Any) -> list[tuple[str, str]]:
    if isinstance(value, list):
        return [pair for item in value for pair in _pairs(name, item)]
    if isinstance(value, dict):
        return [pair for key, member in value.items() for pair in _pairs(f"{name}[{key}]" if name else key, member)]
    return [] if value is None else [(name, _spell(value))]


def _encode(body: Any, content_type: str) -> bytes | None:
    if body is None:
        return None
    if content_type.endswith("json"):
        return json.dumps(body).encode()
    return (body if isinstance(body, str) else urlencode(_pairs("", body))).encode()


def _decode(text: str, content_type: str) -> Any:
    try:
        return json.loads(text) if "json" in content_type else text or None
    except ValueError:
        return text or None


@dataclass
class Connection:
    base_url: str
    auth: Auth
    transport: Transport

    def send(
        self,
        *,
        method: str,
        path: str,
        ways: list[list[str]],
        query: dict[str, Any] | None = None,
        headers: dict[str, Any] | None = None,
        cookies: dict[str, Any] | None = None,
        content_type: str = "",
        body: Any = None,
    ) -> Any:
        credentials = credentials_for(self.auth, ways)
        search = urlencode(_pairs("", {**(query or {}), **credentials["query"]}))
        crumbs = _pairs("", {**(cookies or {}), **credentials["cookie"]})
        encoded = _encode(body, content_type)
        if content_type.startswith("multipart/") and body:
            # The first line of a multipart body is its boundary, which the content type must repeat.
            content_type += f'; boundary="{body.splitlines()[0][2:]}"'
        given = {
            "accept": "application/json, */*;q=0.5",
            "content-type": None if encoded is None else content_type,
            "cookie": "; ".join(f"{name}={quote(value, safe='')}" for name, value in crumbs) or None,
            **(headers or {}),
            **credentials["header"],
        }
        sent = dict(pair for name, value in given.items() for pair in _pairs(name, joined(value)))
        url = self.base_url.rstrip("/") + path + (search and f"?{search}")
        response = self.transport(HttpRequest(method, url, sent, encoded))
        result = _decode(response.text, response.content_type)
        if not 200 <= response.status <= 299:
            raise ApiError(f"{method} {path}", response.status, result)
        return result
