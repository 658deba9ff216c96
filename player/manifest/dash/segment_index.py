"""Sequences of segment locations. Each is computed when needed, so long videos take no more memory."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar, overload
from urllib.parse import urlsplit

from player.network.location import Location
from player.network.urls import resolve

_Item = TypeVar("_Item")
_IDENTIFIER = re.compile(r"\$(?:(\w+)(?:%0?(\d{0,2})([diuxXo]))?)?\$")


class OnDemand(Sequence[_Item]):
    """A read-only sequence whose items are computed by `_make` on each access."""

    @abstractmethod
    def _make(self, position: int) -> _Item: ...

    @overload
    def __getitem__(self, position: int) -> _Item: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[_Item]: ...
    def __getitem__(self, position: int | slice) -> _Item | Sequence[_Item]:
        positions = range(len(self))
        if isinstance(position, slice):
            return [self._make(each) for each in positions[position]]
        return self._make(positions[position])


class Computed(OnDemand[_Item]):
    """The values of a function of the position."""

    def __init__(self, count: int, function: Callable[[int], _Item]) -> None:
        self._count, self._function = count, function

    def __len__(self) -> int:
        return self._count

    def _make(self, position: int) -> _Item:
        return self._function(position)


def fill(template: str, values: Mapping[str, int | str], *, final: bool = True) -> str:
    """Substitutes DASH's $Identifiers$ in a template.

    With `final` off, $$ stays escaped, so the result is a template for the remaining identifiers.
    """

    def substitute(match: re.Match[str]) -> str:
        name, width, kind = match.groups()
        if name not in values:
            return "$" if final and name is None else match[0]
        value = values[name]
        if isinstance(value, str):
            return value if final else value.replace("$", "$$")
        return format(value, f"0{width or 1}{kind if kind in ('x', 'X', 'o') else 'd'}")

    return _IDENTIFIER.sub(substitute, template)


def identifiers(template: str) -> set[str]:
    return {match[1] for match in _IDENTIFIER.finditer(template) if match[1]}


def locate(
    bases: Sequence[str], reference: str, byte_range: range | None = None, query: str = ""
) -> Location:
    """Resolves a reference against each BaseURL. The results are alternative addresses of one resource.

    `query` is added to each URL.
    """
    if re.match("data:[^,]*,", reference):
        return Location((reference,))
    urls = dict.fromkeys(resolve(base, reference) for base in bases)
    return Location(tuple(_with_query(url, query) for url in urls), byte_range)


def _with_query(url: str, query: str) -> str:
    if not query:
        return url
    parts = urlsplit(url)
    return parts._replace(query="&".join(filter(None, (parts.query, query)))).geturl()


@dataclass(frozen=True)
class TemplateSegments(OnDemand[Location]):
    """The segments of a SegmentTemplate, addressed by $Number$ or $Time$."""

    bases: tuple[str, ...]
    template: str
    numbers: Sequence[int]
    times: Sequence[int] = ()
    query: str = ""

    def __len__(self) -> int:
        return len(self.numbers)

    def _make(self, position: int) -> Location:
        values = {"Number": self.numbers[position]}
        if self.times:
            values["Time"] = self.times[position]
        return locate(self.bases, fill(self.template, values), query=self.query)


@dataclass(frozen=True)
class ListedSegments(OnDemand[Location]):
    """Segments that are listed one by one, in a SegmentList or in a media file's index."""

    bases: tuple[str, ...]
    entries: Sequence[tuple[str, range | None]]
    """For each segment: its relative URL (empty for the base URL itself) and its byte range, if any."""
    query: str = ""

    def __len__(self) -> int:
        return len(self.entries)

    def _make(self, position: int) -> Location:
        return locate(self.bases, *self.entries[position], self.query)
