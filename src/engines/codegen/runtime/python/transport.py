# The generator appends default_transport from one of the transport_*.py files.
from collections.abc import Callable
from dataclasses import dataclass

TIMEOUT_SECONDS = 30


@dataclass
class HttpRequest:
    method: str
    url: str
    headers: dict[str, str]
    body: bytes | None


@dataclass
class HttpResponse:
    status: int
    content_type: str
    text: str


Transport = Callable[[HttpRequest], HttpResponse]
