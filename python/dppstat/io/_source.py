"""A user's file, unpacked if it is compressed, and no larger than memory allows."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from dppstat.support._files import FilePath
from dppstat.support._machine import require_memory

_MEMORY_PER_BYTE = 25.0  # of text, once each cell is a Python string
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".pgw", ".aux.xml")
_ANNEXES = (*_COMPANIONS, ".xml", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".ovr", ".pdf", ".md")
_EXTRAS = {"pyarrow": "arrow", "pyogrio": "gis", "rasterio": "gis", "rdata": "r", "h5py": "anndata"}


@dataclass
class Source:
    """A file on disk, or the `content` of one that was packed or piped."""

    path: Path
    content: bytes | None = None
    companions: dict[str, bytes] = field(default_factory=dict)  # by suffix, from an archive
    member: str | None = None  # its name in an archive of several

    def stream(self) -> BinaryIO:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    def head(self) -> bytes:
        with self.stream() as stream:
            return stream.read(2048)

    def data(self) -> bytes:
        if self.content is not None:
            return self.content
        require_room(self.path.stat().st_size, self.path)
        return self.path.read_bytes()

    @contextlib.contextmanager
    def on_disk(self, suffix: str) -> Iterator[Path]:
        """For GDAL, which looks for a file's companions beside it."""
        if self.content is None:
            yield self.path.absolute()
            return
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            for ending, content in {**self.companions, suffix: self.content}.items():
                name = f"data{suffix}{ending}" if ending == ".aux.xml" else f"data{ending}"
                Path(folder, name).write_bytes(content)
            yield Path(folder, f"data{suffix}")


def require_room(size: float, path: Path) -> None:
    remedy = "split it, or pass an array to PointPattern"
    require_memory(_MEMORY_PER_BYTE * size, f"reading {size / 1e6:,.0f} MB from {path}", remedy)


def library(name: str, purpose: str) -> Any:
    package = name.partition(".")[0]
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"reading {purpose} needs {package} ({error}). Install it with `pip install "
            f"{package}`, or with the extra dppstat[{_EXTRAS[package]}]",
            name=package,
        ) from error


@contextlib.contextmanager
def damage(kind: str) -> Iterator[None]:
    """Around a library's parser, which fails on a damaged file in many ways."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise ValueError(f"it is not a readable {kind} ({reason})") from None


@contextlib.contextmanager
def opened(path: FilePath, layer: str | int | None = None) -> Iterator[Source]:
    """Errors raised meanwhile get the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not a {type(path).__name__}")
    source = Source(Path(path))
    if source.path.is_char_device():
        raise ValueError(f"{path} is a device, not a file")
    if source.path.suffix.lower() in (".zarr", ".gdb") and source.path.is_dir():
        kind = "a Zarr store" if source.path.suffix.lower() == ".zarr" else "an ESRI geodatabase"
        raise ValueError(f"{path} is {kind}, which is not read; export the points from it")
    try:
        if not source.path.is_file():  # a pipe can be read only once
            with source.stream() as stream:
                source.content = _drained(stream, source.path)
        for _ in range(3):  # such as a gzip file in a zip archive
            if not _unpack(source, layer):
                break
        yield source
    except ValueError as error:
        if isinstance(error, MemoryError):
            raise
        raise ValueError(f"{path}: {error}") from None


def _drained(stream: Any, path: Path) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 22):
        require_room(content.tell() + len(block), path)
        content.write(block)
    return content.getvalue()


def _unpack(source: Source, layer: str | int | None) -> bool:
    head = source.head()
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unzip(source, layer)
    for magic, name in _COMPRESSIONS.items():
        if re.match(magic, head):
            with source.stream() as packed, damage(f"{name.replace('lzma', 'xz')} file"):
                if name == "gzip":
                    require_room(_stated_size(packed), source.path)
                with importlib.import_module(name).open(packed) as stream:
                    source.content = _drained(stream, source.path)
            return True
    return False


def _stated_size(packed: BinaryIO) -> int:
    """gzip ends with its size modulo 2³², unless it was cut short. It packs at most 1032 to 1."""
    length = packed.seek(-4, os.SEEK_END)
    size = int.from_bytes(packed.read(4), "little")
    packed.seek(0)
    return size if size <= 1032 * length else 0


def _unzip(source: Source, layer: str | int | None) -> bool:
    """Takes the archive's one file of data. A workbook is an archive too, and stays whole."""
    import zipfile

    with source.stream() as stream:
        with damage("xlsx workbook or zip archive"):
            archive = zipfile.ZipFile(stream)
        sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
        if "xl/workbook.bin" in sizes or "mimetype" in sizes:
            kind = "an OpenDocument file" if "mimetype" in sizes else "a binary Excel workbook"
            raise ValueError(f"it is {kind}, which is not read; save it as xlsx or CSV")
        if "word/document.xml" in sizes:
            raise ValueError("it is a Word document, which is not read; save its table as CSV")
        if "[Content_Types].xml" in sizes:
            require_room(sum(sizes.values()) / 2, source.path)
            return False
        name = _member(list(sizes), layer)
        if layer in (name, PurePosixPath(name).name, PurePosixPath(name).stem):
            source.member = str(layer)
        stems = (str(PurePosixPath(name).with_suffix("")).lower(), name.lower())
        beside = {
            suffix: other
            for other in sizes
            for suffix in _COMPANIONS
            if other.lower() in (stems[0] + suffix, stems[1] + suffix)
        }
        require_room(sum(sizes[item] for item in (name, *beside.values())), source.path)
        with damage("zip archive"):
            source.companions = {suffix: archive.read(other) for suffix, other in beside.items()}
            source.content = archive.read(name)
    return True


def _member(names: list[str], layer: str | int | None) -> str:
    if any(name.endswith((".zgroup", ".zarray", "zarr.json")) for name in names):
        raise ValueError("it is a Zarr store, which is not read; export the points from it")
    paths = [
        path
        for path in map(PurePosixPath, names)
        if not re.match(r"\.|readme|licen[cs]e", path.name, re.I)
        and not path.name.lower().endswith(_ANNEXES)
    ]
    chosen = [path for path in paths if layer in (str(path), path.name, path.stem)] or paths
    if len(chosen) != 1:
        listed = [str(path) for path in chosen[:20]]
        raise ValueError(
            f"the archive holds {listed}; say which in layer=" if chosen else "it holds no data"
        )
    return next(name for name in names if PurePosixPath(name) == chosen[0])
