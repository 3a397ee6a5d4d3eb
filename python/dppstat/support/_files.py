"""Writes a file so that a failure leaves the old one, and its owner and permissions stay."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

_MOST_LINKS = 40  # as in Linux
_ACCESS_LIST = "system.posix_acl_access"
# A folder that is read-only or sticky, or a file mounted on its own, as in a container.
_CANNOT_REPLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is whole.

    A file that cannot be replaced by its like is overwritten then. A stream is written directly.
    """
    check_writable(path)
    target = Path(path)
    if (descriptor := _descriptor_named(target)) is not None:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(AttributeError, ValueError):  # absent or closed
                stream.flush()
        # Opening the name afresh would truncate a file that the shell has redirected to.
        with open(descriptor, "w", encoding="utf-8", newline="", closefd=False) as file:
            yield file
    elif target.exists() and not target.is_file():
        with target.open("w", encoding="utf-8", newline="") as file:
            yield file
    else:
        with _replacing(target.resolve()) as draft:
            yield draft


def check_writable(path: FilePath) -> None:
    """Raise the error that writing would, without touching the file."""
    target = Path(path)
    if (descriptor := _descriptor_named(target)) is not None:
        try:
            os.write(descriptor, b"")
        except OSError as error:
            raise OSError(error.errno, "not open for writing", os.fspath(path)) from None
    elif target.exists():
        # The system would let root overwrite a file that was marked read-only.
        if not _may_write(target) or not target.stat().st_mode & 0o222:
            raise PermissionError(f"cannot write {path}: it is read-only")
    elif not (folder := target.resolve().parent).is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    elif not _may_write(folder):
        raise PermissionError(f"cannot write {path}: the folder {folder} is read-only")


def _may_write(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def _descriptor_named(path: Path) -> int | None:
    """1 for /dev/stdout, 3 for /dev/fd/3, and the same through any links."""
    tables = {os.path.realpath(name) for name in ("/dev/fd", "/proc/self/fd")}
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in tables:
            return int(path.name)
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), os.fspath(path))


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[TextIO]:
    existed = target.exists()
    name = f".{uuid.uuid4().hex}.partial"

    def create(path: str, flags: int) -> int:
        return os.open(path, flags, 0o600 if existed else 0o666)

    def opened(path: Path) -> TextIO:
        return open(path, "x", encoding="utf-8", newline="", opener=create)

    with contextlib.ExitStack() as stack:
        partial = beside = target.with_name(name)
        try:
            file = opened(partial)
        except OSError as error:
            if not existed or error.errno not in _CANNOT_REPLACE:
                raise OSError(error.errno, error.strerror, os.fspath(target)) from None
            partial = Path(stack.enter_context(tempfile.TemporaryDirectory()), name)
            file = opened(partial)
        stack.callback(partial.unlink, missing_ok=True)
        with file:  # closed first, since Windows renames no open file
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not (partial == beside and _replaced(target, partial)):
            _overwrite(target, partial)


def _replaced(target: Path, partial: Path) -> bool:
    try:
        if target.exists():
            _copy_permissions(target, partial)
        partial.replace(target)
    except OSError as error:
        # EINVAL: the owner has no number in this container.
        if error.errno not in (*_CANNOT_REPLACE, errno.EINVAL, errno.ENOTSUP):
            raise
        return False
    return True


def _copy_permissions(source: Path, copy: Path) -> None:
    old, new = source.stat(), copy.stat()
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        os.chown(copy, old.st_uid, old.st_gid)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # the folder's default list may admit more readers
            os.removexattr(copy, _ACCESS_LIST)
        with contextlib.suppress(OSError):
            os.setxattr(copy, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))
    copy.chmod(stat.S_IMODE(old.st_mode))


def _overwrite(target: Path, partial: Path) -> None:
    # Linux refuses O_CREAT for another user's file in a sticky folder.
    unwanted = os.O_TRUNC | os.O_CREAT if target.exists() else 0
    with (
        partial.open("rb") as content,
        open(
            target, "wb", opener=lambda path, flags: os.open(path, flags & ~unwanted, 0o666)
        ) as file,
    ):
        shutil.copyfileobj(content, file)
        file.truncate()
        os.fsync(file.fileno())
