"""Who is at the other end of a Unix socket, and whether that user may write a file."""

from contextlib import suppress
import os
from pathlib import Path
import socket
import stat
import struct
from typing import NamedTuple

_SO_PEERGROUPS = 59  # Python has no name for it. See socket(7).
_MOST_GROUPS = 256  # Python reads no more than 1024 bytes of a socket option.

# An access control list is a 4-byte version, followed by entries of a tag, permissions and an id.
_ACL = "system.posix_acl_access"
_ACL_ENTRY = struct.Struct("<HHI")
_NAMED_USER, _OWNING_GROUP, _NAMED_GROUP = 0x02, 0x04, 0x08
_WRITE = 0x02


class Peer(NamedTuple):
    """A process's user and groups at the moment when it connected, as the kernel reports them."""

    user: int
    groups: frozenset[int]


def peer_of(connection: socket.socket) -> Peer:
    """Return who is at the other end."""
    layout = struct.Struct("iII")
    data = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
    _, user, group = layout.unpack(data)
    groups = {group}
    with suppress(OSError):  # Without the list, only the user's primary group counts.
        data = connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, 4 * _MOST_GROUPS)
        groups.update(number for (number,) in struct.iter_unpack("I", data))
    return Peer(user, frozenset(groups))


def may_write(peer: Peer, path: Path) -> bool:
    """Tell whether a file's permissions let this user write it, by the rules of acl(5)."""
    try:
        file = path.stat()
    except OSError:
        return False
    if peer.user == file.st_uid:
        return bool(file.st_mode & stat.S_IWUSR)
    entries = _acl(path) or [(_OWNING_GROUP, _WRITE, 0)]
    as_user = [bits for tag, bits, who in entries if (tag, who) == (_NAMED_USER, peer.user)]
    as_member = [
        bits
        for tag, bits, who in entries
        if (tag == _OWNING_GROUP and file.st_gid in peer.groups)
        or (tag == _NAMED_GROUP and who in peer.groups)
    ]
    if matches := as_user or as_member:
        # With a list, the group's bits of the mode are the mask that limits all of these entries.
        return bool(file.st_mode & stat.S_IWGRP) and any(bits & _WRITE for bits in matches)
    return bool(file.st_mode & stat.S_IWOTH)


def _acl(path: Path) -> list[tuple[int, int, int]]:
    """Return a file's access control list. logind gives one to the devices of a seat."""
    try:
        return list(_ACL_ENTRY.iter_unpack(os.getxattr(path, _ACL)[4:]))
    except OSError:
        return []
