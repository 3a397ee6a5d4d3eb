"""A user's file, unpacked if it is compressed, and no larger than memory allows."""

from __future__ import annotations

import contextlib
import errno
import importlib
import io
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from dppstat.support._files import FilePath
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_MEMORY_PER_BYTE = 25.0  # of text, once each cell is a Python string
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
# Files that belong to another: by what follows its whole name, and by what replaces its suffix.
_APPENDED = (".aux.xml", ".msk", "-wal")
_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".wld")
_COMPANIONS = (*_APPENDED, *_WORLD_FILES, ".shx", ".dbf", ".prj", ".cpg", ".tab", ".aux")
_ANNEXES = (
    *(ending for ending in _COMPANIONS if ending != ".tab"),  # which is also a table's
    *(".xml", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".ovr", ".pdf", ".md"),
)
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
        """The file for GDAL, under a plain name and with only its known companions beside it.

        In the user's folder, GDAL would open other files too, and pyogrio splits a path at "!".
        """
        import tempfile

        parts: dict[str, bytes | Path] = {**self.companions, suffix: self.content or self.path}
        if self.content is None:
            parts = _companions_on_disk(self.path) | parts
        with tempfile.TemporaryDirectory() as folder:
            if "!" in folder:
                raise ValueError(
                    f"GDAL cannot read from {folder}; set TMPDIR to a folder with no !"
                )
            for ending, part in parts.items():
                ending = ending.replace(".tiffw", ".tifw")
                name = f"data{suffix}{ending}" if ending in _APPENDED else f"data{ending}"
                _place(part, Path(folder, name))
            yield Path(folder, f"data{suffix}")


def _companions_on_disk(path: Path) -> dict[str, Path]:
    found = {}
    for ending in _COMPANIONS:
        stems = [path.name] if ending in _APPENDED else [path.stem, path.name]
        names = [stem + case for stem in stems for case in (ending, ending.upper())]
        if present := [name for name in names if os.path.isfile(path.with_name(name))]:
            found[ending] = path.with_name(present[0])
    return found


def _place(part: bytes | Path, path: Path) -> None:
    if isinstance(part, bytes):
        path.write_bytes(part)
        return
    with contextlib.suppress(OSError):  # Windows may not allow links
        path.symlink_to(part.absolute())
    if not path.exists():
        shutil.copyfile(part, path)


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
        raise ValueError(f"it is damaged, or otherwise not a readable {kind} ({reason})") from None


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
    if source.path.is_dir():  # of which Windows would say that permission is denied
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(source.path))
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
            with (
                source.stream() as packed,
                damage(f"{name.replace('lzma', 'xz')} file"),
                importlib.import_module(name).open(packed) as stream,
            ):
                source.content = _drained(stream, source.path)
            return True
    return False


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
        name = _member([item.filename for item in archive.infolist() if not item.is_dir()], layer)
        if layer in (name, PurePosixPath(name).name, PurePosixPath(name).stem):
            source.member = str(layer)
        stems = (str(PurePosixPath(name).with_suffix("")).lower(), name.lower())
        beside = {
            suffix: other
            for other in sizes
            for suffix in _COMPANIONS
            if other != name and other.lower() in (stems[0] + suffix, stems[1] + suffix)
        }
        require_room(sum(sizes[item] for item in (name, *beside.values())), source.path)
        with damage("zip archive"):
            source.companions = {suffix: archive.read(other) for suffix, other in beside.items()}
            source.content = archive.read(name)
    return True


def _is_notice(path: PurePosixPath) -> bool:
    prose = path.suffix.lower() in ("", ".txt", ".htm", ".html", ".rst", ".rtf", ".doc", ".docx")
    return re.match(r"readme|licen[cs]e" if prose else "readme", path.name, re.I) is not None


def _member(names: list[str], layer: str | int | None) -> str:
    if any(name.endswith((".zgroup", ".zarray", "zarr.json")) for name in names):
        raise ValueError("it is a Zarr store, which is not read; export the points from it")
    paths = [
        path
        for path in map(PurePosixPath, names)
        if not path.name.startswith(".") and not path.name.lower().endswith(_ANNEXES)
    ]
    chosen = [path for path in paths if layer in (str(path), path.name, path.stem)]
    if not chosen:
        chosen = [path for path in paths if not _is_notice(path)]
        # Such a name could also be that of a table of licences.
        doubtful = [
            str(path) for path in paths if re.fullmatch(r"(?i)licen[cs]e.+\.txt", path.name)
        ]
        if doubtful and len(chosen) == 1:
            doubt(f"{chosen[0]} was read from the archive, and not {doubtful}; choose with layer=")
    if len(chosen) != 1:
        listed = [str(path) for path in chosen[:20]]
        raise ValueError(
            f"the archive holds {listed}; say which in layer=" if chosen else "it holds no data"
        )
    return next(name for name in names if PurePosixPath(name) == chosen[0])
