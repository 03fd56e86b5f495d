"""Who may use a file: what we write for a sheet is as private, or as shared, as the sheet itself."""

import contextlib
import os
import stat
import struct
from typing import TypeAlias

_ACL = "system.posix_acl_access"  # Linux keeps a list there: a version, and then entries of this layout
_ENTRY, _VERSION_BYTES = struct.Struct("<HHI"), 4  # kind, permissions, and whom it names
_OWNER, _NAMED_USER, _GROUP, _NAMED_GROUP, _OTHERS, _NOBODY = 1, 2, 4, 8, 32, 0xFFFFFFFF
_READ, _ENTER = 4, 1
PathLike: TypeAlias = str | os.PathLike[str]


def copy_access(model: PathLike, path: PathLike) -> None:
    """Give a file or folder of ours the owner, group, mode and ACL of `model`, as far as the system allows."""
    with contextlib.suppress(OSError):  # some file systems have no permissions at all
        old = os.stat(model)
        for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():  # only root can give a file away
            with contextlib.suppress(OSError):
                os.chown(path, owner, old.st_gid)
                break
        new = os.stat(path)
        mode, is_folder = stat.S_IMODE(old.st_mode) & 0o777, stat.S_ISDIR(new.st_mode)
        if new.st_gid != old.st_gid:  # our own group must not gain what another had
            mode = mode & ~0o070 | (mode & 0o007) << 3
        if is_folder:
            mode |= (mode & 0o444) >> 2 | new.st_mode & stat.S_ISGID | 0o700
        os.chmod(path, mode)
        if hasattr(os, "setxattr"):
            _copy_acl(model, path, old, new)


def _copy_acl(model: PathLike, path: PathLike, old: os.stat_result, new: os.stat_result) -> None:
    try:
        listed = os.getxattr(model, _ACL)
    except OSError:
        os.removexattr(path, _ACL)  # one that it inherited from its folder
        return
    entries = {(kind, whom): allowed for kind, allowed, whom in _ENTRY.iter_unpack(listed[_VERSION_BYTES:])}
    if new.st_uid != old.st_uid:  # a colleague is saving it, and the former owner must not be shut out
        entries[_NAMED_USER, old.st_uid] = entries[_OWNER, _NOBODY]
    if new.st_gid != old.st_gid:
        entries[_NAMED_GROUP, old.st_gid] = entries[_GROUP, _NOBODY]
        entries[_GROUP, _NOBODY] = entries[_OTHERS, _NOBODY]
    if stat.S_ISDIR(new.st_mode):
        entries = {whom: allowed | (_ENTER if allowed & _READ else 0) for whom, allowed in entries.items()}
    packed = (_ENTRY.pack(kind, allowed, whom) for (kind, whom), allowed in sorted(entries.items()))
    os.setxattr(path, _ACL, listed[:_VERSION_BYTES] + b"".join(packed))


def open_like(model: PathLike, path: PathLike) -> int:
    """A descriptor that appends to `path`. If the file is new, it is never more open than `model`."""
    flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
    try:
        descriptor = os.open(path, flags | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        return os.open(path, flags)
    copy_access(model, path)
    return descriptor


def make_folder_like(model: PathLike, path: PathLike) -> None:
    if not os.path.isdir(path):
        os.makedirs(path, exist_ok=True)
        copy_access(model, path)
