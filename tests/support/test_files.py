"""Writing files: streams, permissions and failures."""

import contextlib
import errno
import os
import stat
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from dppstat.cli import main
from dppstat.support._files import atomic_write

NOBODY = 65534
SIMULATE = ["simulate", "--family", "poisson", "--intensity", "9", "--window", "0,1,0,1"]
WINDOWS = sys.platform == "win32"
posix = pytest.mark.skipif(WINDOWS, reason="Windows has no such users, modes or streams")
as_root = pytest.mark.skipif(WINDOWS or os.geteuid() != 0, reason="only root can give a file away")


@contextlib.contextmanager
def ordinary_user():
    """Permissions do not bind root."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.fixture
def old():
    """A file that holds "old text", in a folder that an ordinary user can reach."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        (path := Path(folder, "file")).write_text("old text")
        yield path


def write(path, text="new"):
    with atomic_write(path) as file:
        file.write(text)


def fail_to_write(path):
    with contextlib.suppress(KeyError), atomic_write(path) as file:
        file.write("half")
        file.flush()
        raise KeyError


@posix
def test_the_command_appends_to_a_redirected_stdout(old):
    with old.open("a") as log:
        command = [sys.executable, "-m", "dppstat", *SIMULATE, "-o", "/dev/stdout"]
        subprocess.run(command, stdout=log, check=True)
        log.write("end")
    text = old.read_text()
    assert (text[:12], text[-4:]) == ("old textx,y\n", "\nend")


@posix
@pytest.mark.parametrize("mode", ["a", "r+"])
def test_a_descriptor_is_written_at_its_position(old, mode):
    with old.open(mode) as log:
        log.seek(0, os.SEEK_END)
        (link := old.with_name("link")).symlink_to(name := f"/dev/fd/{log.fileno()}")
        write(name, ", 1")
        write(link, ", 2")
    with old.open() as log, pytest.raises(OSError, match="not open for writing"):
        write(f"/dev/fd/{log.fileno()}")
    assert old.read_text() == "old text, 1, 2"


@pytest.mark.parametrize("user", [contextlib.nullcontext, pytest.param(ordinary_user, marks=posix)])
def test_a_read_only_file_is_refused(old, user):
    old.chmod(0o444)
    with user(), pytest.raises(PermissionError, match="file: it is read-only"):
        write(old)
    assert old.read_text() == "old text"


def test_the_command_refuses_a_read_only_file_before_the_work(old, capsys):
    old.chmod(0o444)
    assert main([*SIMULATE, "--size", "0", "-o", str(old)]) == 1
    assert "read-only" in capsys.readouterr().err


@posix
def test_a_private_file_is_private_throughout(old):
    old.chmod(0o600)
    with atomic_write(old):
        assert [stat.S_IMODE(path.stat().st_mode) for path in old.parent.iterdir()] == [0o600] * 2


@posix
def test_modes_and_links_are_kept(old):
    (link := old.with_name("link")).symlink_to(old)
    write(new := old.with_name("new"))
    assert new.stat().st_mode == old.stat().st_mode
    old.chmod(0o640)
    write(link)
    assert (link.is_symlink(), old.read_text(), old.stat().st_mode & 0o777) == (True, "new", 0o640)


@pytest.mark.skipif(sys.platform != "linux", reason="access lists are Linux's")
def test_an_access_list_is_kept(old):
    # The owner and one other may write. Without the list, its mask would let the group write.
    entries = [(1, 6, -1), (2, 6, NOBODY), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(old, "system.posix_acl_access", acl)
    except OSError:
        pytest.skip("this file system has no access lists")
    write(old)
    assert os.getxattr(old, "system.posix_acl_access") == acl


@posix
def test_a_writable_file_in_a_read_only_folder(old):
    old.chmod(0o666)
    old.parent.chmod(0o555)
    with ordinary_user():
        fail_to_write(old)
        assert old.read_text() == "old text"
        write(old)
        with pytest.raises(PermissionError, match=r"other: the folder .* is read-only"):
            write(old.with_name("other"))
    assert old.read_text() == "new"


@as_root
@pytest.mark.parametrize(("owner", "user"), [(NOBODY, contextlib.nullcontext), (0, ordinary_user)])
def test_a_file_keeps_its_owner(old, owner, user):
    os.chown(old, owner, owner)
    old.chmod(0o666)
    with user():
        write(old)
    assert (old.read_text(), old.stat().st_uid, old.stat().st_gid) == ("new", owner, owner)
    assert list(old.parent.iterdir()) == [old]


def test_a_file_mounted_on_its_own(old, monkeypatch):
    def busy(*_):
        raise OSError(errno.EBUSY, "busy")

    monkeypatch.setattr(Path, "replace", busy)
    write(old)
    assert (old.read_text(), list(old.parent.iterdir())) == ("new", [old])
    write(new := old.with_name("new"), "a\nb")
    assert new.read_bytes() == b"a\nb"
