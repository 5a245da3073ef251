import requests
from .transport import TIMEOUT_SECONDS, HttpRequest, HttpResponse


def default_transport(request: HttpRequest) -> HttpResponse:
    """Redirects are not followed, because they could take the credentials elsewhere."""
    response = requests.request(
        request.method, request.url, headers=request.headers, data=request.body, allow_redirects=False, timeout=TIMEOUT_SECONDS
    )
    return HttpResponse(response.status_code, response.headers.get("content-type", ""), response.text)
