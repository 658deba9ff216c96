"""The query that an MPD asks to have added to its segments' URLs (ISO/IEC 23009-1, annex I)."""

import re
from urllib.parse import urlsplit

from player.manifest.xml import Element

SCHEMES = ("urn:mpeg:dash:urlparam:2014", "urn:mpeg:dash:urlparam:2016")


def query_of(chain: tuple[Element, ...], manifest_url: str) -> str:
    """`chain` is a Representation and its ancestors. Their queries are joined, the outermost first."""
    infos = [
        info
        for node in reversed(chain)
        for tag in ("EssentialProperty", "SupplementalProperty")
        for descriptor in node.all(tag)
        if descriptor.get("schemeIdUri").lower() in SCHEMES
        for name, elements in (descriptor.children or {}).items()
        if name.endswith("UrlQueryInfo")  # It has a namespace of its own, and so often a prefix.
        for info in elements
    ]
    return "&".join(filter(None, (_filled(info, manifest_url) for info in infos)))


def _filled(info: Element, manifest_url: str) -> str:
    inherited = urlsplit(manifest_url).query if info.get("useMPDUrlQuery").lower() in ("true", "1") else ""
    query = "&".join(filter(None, (inherited, info.get("queryString"))))
    values = dict(pair.partition("=")[::2] for pair in query.split("&"))

    def substitute(match: re.Match[str]) -> str:
        return query if match[1] == "querypart" else values.get(match[2], "") if match[1] else "$"

    return re.sub(r"\$(querypart|query:([^$]*)|)\$", substitute, info.get("queryTemplate") or "$querypart$")
