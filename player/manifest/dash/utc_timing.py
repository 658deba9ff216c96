"""The time of day by a live stream's server. The viewer's own clock may be minutes off."""

import logging
import time
from datetime import UTC, datetime

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.manifest.dash.mpd import Presentation
from player.manifest.xml import Element
from player.network.location import Location
from player.network.reading import Reader
from player.network.urls import resolve

log = logging.getLogger(__name__)

_REPLY_BYTES = 65_536


def date_s(text: str) -> float | None:
    """An ISO 8601 date and time in seconds since 1970, or None. Without a zone it is in UTC."""
    try:
        parsed = datetime.fromisoformat(text.strip())
        return parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def from_date_header(header_s: float | None) -> float:
    """The header has whole seconds, so our own clock is the better one if it agrees with that."""
    own_s = time.time()
    return own_s if header_s is None or -0.1 < own_s - header_s < 1.2 else header_s + 0.5


def from_utc_timing(presentation: Presentation, reader: Reader) -> float | None:
    """The time by the first of the MPD's UTCTiming elements that answers. NTP is not used."""
    for element in presentation.root.all("UTCTiming")[: limits.BASE_URLS]:
        try:
            if (time_s := _ask(element, presentation.url, reader)) is not None:
                return time_s
        except OrbplayError as error:
            log.info("UTCTiming failed: %s.", error.cause)
    return None


def _ask(element: Element, base_url: str, reader: Reader) -> float | None:
    method = element.get("schemeIdUri").lower().removeprefix("urn:mpeg:dash:utc:").partition(":")[0]
    if method == "direct":
        return date_s(element.get("value"))
    urls = tuple(resolve(base_url, each) for each in element.get("value").split()[: limits.BASE_URLS])
    if not urls or method not in ("http-xsdate", "http-iso", "http-head"):
        return None
    reply = reader.read(Location(urls), _REPLY_BYTES)
    if method == "http-head":
        return reply.server_time_s and from_date_header(reply.server_time_s)
    return date_s(reply.data.decode("ascii", "replace"))
