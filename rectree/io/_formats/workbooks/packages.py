"""The zip archive of an xlsx or xlsb workbook, and the links between its parts."""

import posixpath
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree import ElementTree

Element = ElementTree.Element

_BLOCK_BYTES = 262_144


class Link(NamedTuple):
    kind: str  # such as "worksheet" or "styles"
    part: str


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Programs differ in the case and the slashes of a part's name.
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        books = [link.part for link in self.links("").values() if link.kind == "officeDocument"]
        books += ["xl/workbook.xml", "xl/workbook.bin"]
        self.workbook = next((part for part in books if "workbook" in part and part in self), None)

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._names

    def open(self, part: str) -> IO[bytes]:
        if part not in self:
            raise ValueError(f"it lacks the part {part}")
        return self._archive.open(self._names[part.lower()])

    def read(self, part: str) -> bytes:
        with self.open(part) as stream:
            return stream.read()

    def links(self, part: str) -> dict[str, Link]:
        """Return what a part refers to, by the id under which it does."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.attrib["Id"]: Link(
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in (ElementTree.fromstring(self.read(listing)) if listing in self else ())
        }

    def shared_part(self, kind: str) -> str | None:
        """Find the workbook's ``styles`` or ``sharedStrings``, which it need not have."""
        assert self.workbook is not None
        parts = [link.part for link in self.links(self.workbook).values() if link.kind == kind]
        parts.append(f"xl/{kind}{posixpath.splitext(self.workbook)[1]}")
        return next((part for part in parts if part in self), None)


def streamed(stream: IO[bytes], name: str) -> Iterator[Element]:
    """Yield the elements of a name as each ends, in any namespace, and then forget them."""
    with stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith(name) and local_name(element.tag) == name:
                yield element
                element.clear()


def pieces(stream: IO[bytes], row_end: bytes) -> Iterator[bytes]:
    """Cut a sheet after each of its rows."""
    rest = b""
    with stream:
        while block := stream.read(_BLOCK_BYTES):
            *rows, rest = (rest + block).split(row_end)
            yield from (row + row_end for row in rows)
            if not rows:  # the formats have other spellings, which the parser knows
                yield rest
                rest = b""
    yield rest


def local_name(name: str) -> str:
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local_name(name): value for name, value in element.items()}
