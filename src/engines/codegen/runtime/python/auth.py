# The generator writes Auth and SCHEMES for each API. These two stand in for them.
from base64 import b64encode
class Auth: ...
SCHEMES: dict[str, tuple[str, str, str]] = {}


def credentials_for(auth: Auth, ways: list[list[str]]) -> dict[str, dict[str, str]]:
    """Uses the first alternative that auth fully covers. If there is none, no credentials are sent."""
    placed: dict[str, dict[str, str]] = {"header": {}, "query": {}, "cookie": {}}
    for key in next((way for way in ways if way and all(getattr(auth, one) for one in way)), []):
        place, name, kind = SCHEMES[key]
        value = getattr(auth, key)
        spelled = {"bearer": f"Bearer {value}", "basic": f"Basic {b64encode(value.encode()).decode()}"}
        placed[place][name] = spelled.get(kind, value)
    return placed
