"""Why bytes could not be had. No message here holds a URL's secrets."""

from http import HTTPStatus

from adaptation.errors import OrbplayError
from player.network.urls import redacted

_TRANSIENT_CLIENT_ERRORS = (408, 425, 429)
_REMEDIES = {
    401: "Give the right login, as in https://user:password@host/",
    403: "Check that you may read it, and that its link has not expired",
    407: "Put the proxy's login in http_proxy or https_proxy",
}


class ReadError(OrbplayError):
    """A read has failed. Unless this is a `PermanentError`, the cause may be transient."""


class PermanentError(ReadError):
    """A definite answer, such as that there is no such file: asking again will not help."""


def is_transient(error: Exception) -> bool:
    """Whether trying again may help."""
    return isinstance(error, ReadError) and not isinstance(error, PermanentError)


def refused(url: str, status: int) -> ReadError:
    try:
        answer = f"{status} {HTTPStatus(status).phrase}"
    except ValueError:
        answer = str(status)
    cause = f"{redacted(url)}: the server answered {answer}"
    if status >= 500 or status in _TRANSIENT_CLIENT_ERRORS:
        return ReadError(cause, "Try again later, or look at the server's log")
    return PermanentError(cause, _REMEDIES.get(status, "Check the address, and that all files were uploaded"))


def too_large(url: str, limit_bytes: int) -> PermanentError:
    limit = f"{limit_bytes / 2**20:g} MiB" if limit_bytes >= 2**20 else f"{limit_bytes} bytes"
    return PermanentError(
        f"{redacted(url)} is larger than the limit of {limit}", "Check that it is the file that you meant"
    )


def cut_short(url: str) -> ReadError:
    return ReadError(f"{redacted(url)}: the reply was cut short", "Check the network and the server")
