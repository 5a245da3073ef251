from urllib.request import HTTPErrorProcessor, Request, build_opener
from .transport import TIMEOUT_SECONDS, HttpRequest, HttpResponse


class _AnyStatus(HTTPErrorProcessor):
    def http_response(self, request, response):
        return response

    https_response = http_response


def default_transport(request: HttpRequest) -> HttpResponse:
    """Redirects are not followed, because they could take the credentials elsewhere."""
    outgoing = Request(request.url, request.body, request.headers, method=request.method)
    with build_opener(_AnyStatus).open(outgoing, timeout=TIMEOUT_SECONDS) as response:
        text = response.read().decode(errors="replace")
        return HttpResponse(response.status, response.headers.get("content-type", ""), text)
