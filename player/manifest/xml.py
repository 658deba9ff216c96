"""XML as a small tree with typed attributes, parsed within limits and with no entities.

Namespaces are not resolved: manifests in the wild use prefixes that they never declare.
"""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from xml.parsers import expat

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.network.location import OPEN_END

_ENCODING_SIGNATURES = (
    *((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
    *((b"<\0\0\0", "utf-32-le"), (b"\0\0\0<", "utf-32-be"), (b"<\0", "utf-16-le"), (b"\0<", "utf-16-be")),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
# The families of encodings that a document may declare. Python also has codecs that are not character sets,
# and some of those are very slow.
_CHARACTER_SETS = ("ascii", "iso", "cp", "mac", "koi", "gb", "big5", "euc", "shift", "tis")
_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d{0,30})?|\.\d{1,30})", re.ASCII)
_PART = r"(?:(\d{1,12}(?:[.,]\d{0,30})?)%s)?"
_DURATION = re.compile(
    f"P{''.join(_PART % unit for unit in 'YMD')}(?:T{''.join(_PART % unit for unit in 'HMS')})?", re.ASCII
)
_DURATION_UNITS_S = (365 * 86400, 30 * 86400, 86400, 3600, 60, 1)
_LARGEST = 2**63 - 1


@dataclass(slots=True, eq=False)
class Element:
    """An XML element. Its getters parse attributes, and their errors name the line of the manifest."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: dict[str, list["Element"]] | None = field(default=None, repr=False)
    text: str = ""

    def all(self, tag: str) -> Sequence["Element"]:
        return self.children.get(tag, ()) if self.children else ()

    def first(self, tag: str) -> "Element | None":
        return next(iter(self.all(tag)), None)

    def get(self, name: str) -> str:
        """An attribute's text, or an empty string if it is absent."""
        value = self.attributes.get(name, "")
        limits.check(len(value), limits.VALUE_CHARACTERS, f"characters in {self.tag}@{name}")
        return value.strip()

    def number(self, name: str) -> Fraction | None:
        """A non-negative decimal or ratio, such as 30000/1001. None if the attribute is absent."""
        if not (text := self.get(name)):
            return None
        above, slash, below = text.partition("/")
        top, bottom = decimal(above), decimal(below) if slash else 1
        if top is None or not bottom or top / bottom < 0:
            raise self.invalid(name, "a number")
        return top / bottom

    def integer(self, name: str, default: int | None = None, least: int = 0, most: int = _LARGEST) -> int:
        """A whole number within bounds. The attribute is required unless there is a default."""
        text = self.get(name)
        if not text and default is not None:
            return default
        value = int(text) if text.isascii() and text.isdigit() and len(text) < 20 else decimal(text)
        if value is None or value != int(value) or not least <= value <= most:
            bounds = (
                f" from {least:,} to {most:,}" if most < _LARGEST else f" of {least} or more" * (least >= 0)
            )
            raise self.invalid(name, f"a whole number{bounds}")
        return int(value)

    def duration_s(self, name: str) -> Fraction | None:
        """An ISO 8601 duration, such as PT1M30S. None if the attribute is absent."""
        if not (text := self.get(name)):
            return None
        match = _DURATION.fullmatch(text)
        if not match or not any(match.groups()):
            raise self.invalid(name, "a duration such as PT1M30S")
        parts = zip(match.groups(), _DURATION_UNITS_S, strict=True)
        return sum((Fraction(part.replace(",", ".")) * unit for part, unit in parts if part), Fraction(0))

    def byte_range(self, name: str) -> range | None:
        if not (text := self.get(name)):
            return None
        match = re.fullmatch(r"(\d{1,18})\s*-\s*(\d{1,18})?", text, re.ASCII)
        if not match or int(match[1]) > int(match[2] or OPEN_END):
            raise self.invalid(name, "a byte range such as 0-861")
        return range(int(match[1]), int(match[2]) + 1 if match[2] else OPEN_END)

    def invalid(self, name: str, expected: str) -> OrbplayError:
        """The error to raise for an attribute that is missing or is not what was `expected`."""
        text = self.attributes.get(name, "").strip()
        # Do not quote a value that looks like a URL, since it may contain a password.
        shown = repr(text[:40]) if not re.search("[@?]|//", text) else "something else"
        found = f"is {shown}" if text else "is missing"
        return self.error(f"{self.tag}@{name} {found}, but should be {expected}")

    def error(self, cause: str) -> OrbplayError:
        return OrbplayError(f"Line {self.line} of the manifest: {cause}", "Correct it, or write it anew")


def decimal(text: str) -> Fraction | None:
    return Fraction(text) if _NUMBER.fullmatch(text := text.strip()) else None


def looks_like_xml(head: bytes) -> bool:
    # Require a name after the "<": the box size at the start of an MP4 can read as "<" in UTF-32.
    return re.match(r"\s*<[?!A-Za-z]", head.decode(_encoding(head), "replace")) is not None


def parse(data: bytes, name: str) -> Element:
    """Returns the root element. `name` identifies the document in error messages."""
    text = _decode(data, name)
    limits.check(text.count("<") - text.count("</"), limits.ELEMENTS, "XML elements")
    limits.check(text.count('="') + text.count("='"), limits.ATTRIBUTES, "XML attributes")
    limits.check(text.count("="), 2 * limits.ATTRIBUTES, "equals signs")
    body = text.lstrip()
    if not body:
        raise OrbplayError(f"{name} is empty", "Check that it was copied whole")
    builder = _Builder(name, text.count("\n", 0, len(text) - len(body)))
    try:
        builder.parser.Parse(body, True)
    except expat.ExpatError as error:
        reason = expat.errors.messages[error.code]
        raise OrbplayError(
            f"{name} is not well-formed XML: {reason} on line {error.lineno + builder.skipped_lines}",
            "Check that it is a manifest, and that it was copied whole",
        ) from None
    finally:
        del builder.parser  # Its handlers make a cycle, which would keep the whole tree.
    return builder.open[0]


def _encoding(data: bytes) -> str:
    if marked := next((encoding for mark, encoding in _ENCODING_SIGNATURES if data.startswith(mark)), None):
        return marked
    try:
        declared = codecs.lookup(match[1].decode()).name if (match := _DECLARED.match(data)) else ""
    except LookupError:
        declared = ""
    # If the declaration is readable as single bytes, the file is not UTF-16, whatever it declares. That
    # happens when an editor converts a file and leaves the declaration unchanged.
    return declared if declared.startswith(_CHARACTER_SETS) and declared != "ascii" else "utf-8"


def _decode(data: bytes, name: str) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise OrbplayError(
            f"{name} is not {encoding.upper()} text: see line {line}",
            "If it is a manifest, save it as UTF-8 or declare its encoding",
        ) from None


class _Builder:
    """Builds the tree of nodes from expat's callbacks."""

    def __init__(self, name: str, skipped_lines: int) -> None:
        self.skipped_lines = skipped_lines
        self.open: list[Element] = []
        self._name = name
        self._prefix = ""
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text

    def _doctype(self, kind: str, system_id: str | None, _public_id: str | None, has_subset: bool) -> None:
        if kind.lower() == "html":
            raise OrbplayError(f"{self._name} is a web page", "Give the address of the manifest itself")
        if system_id or has_subset:
            raise OrbplayError(
                f"{self._name} has a DOCTYPE that may define XML entities, which Orbplay does not read",
                "Remove the DOCTYPE, and write out what its entities stand for",
            )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.open:
            self._prefix = tag[: tag.find(":") + 1]
        node = Element(
            tag.removeprefix(self._prefix), attributes, self.parser.CurrentLineNumber + self.skipped_lines
        )
        if self.open:
            parent = self.open[-1]
            parent.children = parent.children or {}
            parent.children.setdefault(node.tag, []).append(node)
        self.open.append(node)
        limits.check(len(self.open), limits.NESTING, "levels of nesting")

    def _end(self, _tag: str) -> None:
        if len(self.open) > 1:
            self.open.pop()

    def _text(self, text: str) -> None:
        if (node := self.open[-1]).tag in ("BaseURL", "Location", "Label"):
            node.text += text
            limits.check(len(node.text), limits.VALUE_CHARACTERS, f"characters in a {node.tag}")
