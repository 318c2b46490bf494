"""Write a file so that it appears whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO


@contextmanager
def writing(
    path: str | os.PathLike[str], overwrite: bool, mode: int = 0o666
) -> Iterator[IO[bytes]]:
    """A file that takes the name ``path`` only once it is complete and on the disk.

    A new file gets ``mode``, less the umask. One that is replaced keeps its own mode and group,
    and a symbolic link to it stays.
    """
    path = Path(path).expanduser()
    taken = FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not overwrite and os.path.lexists(path):
        raise taken
    path = Path(os.path.realpath(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Make it first.")
    old = path.stat() if path.exists() else None
    if old and not stat.S_ISREG(old.st_mode):
        raise OSError(f"{path} is a device or a pipe. Give the name of an ordinary file.")
    draft = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if old else mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            _inherit(draft, old)
        if not overwrite:
            # A link fails if the name was taken meanwhile; not every file system has links.
            with suppress(OSError):
                os.link(draft, path)
                return
            if os.path.lexists(path):
                raise taken
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _inherit(draft: Path, old: os.stat_result) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    if draft.stat().st_gid != old.st_gid:
        mode &= ~stat.S_IRWXG  # What one group might do is not handed to another.
    with suppress(PermissionError):  # Not every file system has modes.
        draft.chmod(mode)
