import json
from dataclasses import dataclass
from typing import Any

from .auth import Auth, credentials_for
from .parameters import Parameter, header_value, pairs
from .transport import HttpRequest, Transport


class ApiError(Exception):
    """The API answered with a status other than 2xx."""

    def __init__(self, call: str, status: int, body: Any) -> None:
        super().__init__(f"{call} answered {status}")
        self.status = status
        self.body = body


def _encode(body: Any, content_type: str, encoding: dict[str, dict[str, Any]]) -> bytes | None:
    if body is None:
        return None
    if content_type.endswith("json"):
        return json.dumps(body).encode()
    if isinstance(body, str):
        return body.encode()
    fields = [Parameter(name, value, **encoding.get(name, {"style": "deepObject"})) for name, value in body.items()]
    return "&".join(pair for field in fields for pair in pairs(field)).encode()


def _with_credentials(given: list[Parameter] | None, credentials: dict[str, str]) -> list[Parameter]:
    return [one for one in given or [] if one.name not in credentials] + [Parameter(*one) for one in credentials.items()]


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
        query: list[Parameter] | None = None,
        headers: list[Parameter] | None = None,
        cookies: list[Parameter] | None = None,
        content_type: str = "",
        body: Any = None,
        encoding: dict[str, dict[str, Any]] | None = None,
    ) -> Any:
        credentials = credentials_for(self.auth, ways)
        search = "&".join(pair for one in _with_credentials(query, credentials["query"]) for pair in pairs(one))
        cookie = "; ".join(pair for one in _with_credentials(cookies, credentials["cookie"]) for pair in pairs(one, str))
        encoded = _encode(body, content_type, encoding or {})
        if content_type.startswith("multipart/") and body:
            # The first line of a multipart body is its boundary, which the content type must repeat.
            content_type += f'; boundary="{body.splitlines()[0][2:]}"'
        sent = {"accept": "application/json, */*;q=0.5", **({"cookie": cookie} if cookie else {})}
        for parameter in _with_credentials(headers, credentials["header"]):
            if (value := header_value(parameter)) is not None:
                sent[parameter.name.lower()] = value
        if encoded is not None:
            sent.setdefault("content-type", content_type)
        url = self.base_url.rstrip("/") + path + (search and f"?{search}")
        response = self.transport(HttpRequest(method, url, sent, encoded))
        result = _decode(response.text, response.content_type)
        if not 200 <= response.status <= 299:
            raise ApiError(f"{method} {path}", response.status, result)
        return result
