"""Parsing XML without ever expanding an entity."""

import re
from typing import IO, Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from nodewave.errors import InputError
from nodewave.files.decoding import decode
from nodewave.files.source import Source, parsing

LINE = "{line}"
"""The attribute under which each element has its line number."""


def parse_xml(source: Source, encoding: str | None) -> Element:
    """The root element, with namespace prefixes left off the tags."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", source.data)
    if declared and not declared[1].lower().startswith(b"utf"):
        encoding = encoding or declared[1].decode()
    content = decode(source, encoding).content.lstrip()
    parser, builder = _parser(source.name), TreeBuilder()

    def start(tag: str, attributes: dict[str, Any]) -> None:
        builder.start(tag.rpartition(":")[2], attributes | {LINE: parser.CurrentLineNumber})

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    with parsing(source.name, "XML"):
        parser.Parse(content, True)
    return builder.close()


def refuse_entities(stream: IO[bytes], name: str) -> None:
    """Check a document that another library will parse. Entities precede the first element."""
    parser, elements = _parser(name), []
    parser.StartElementHandler = lambda tag, attributes: elements.append(tag)
    try:
        while not elements and (chunk := stream.read(1024)):
            parser.Parse(chunk)
    except expat.ExpatError:  # Not XML, so it declares nothing.
        return


def _parser(name: str) -> Any:
    def refuse(entity: str, *details: Any) -> None:
        raise InputError(
            f"{name} uses the XML entity {entity!r}, and entities are never expanded. "
            "Write out what it stands for, and remove the DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    return parser
