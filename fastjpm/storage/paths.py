"""What a path that a user gives means. Every path goes through here before it is read or written."""

import os
import re
from pathlib import Path

from fastjpm.errors import InputError, shown

PathLike = str | os.PathLike[str]
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")  # one letter would be a drive on Windows


def local_path(given: PathLike) -> Path:
    """`~` is the home folder, as in a shell. A colon is part of the name."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{shown(given)}: must be the path of a file or folder")
    if _URL.match(text):
        raise InputError(f"{text}: is a URL, and fastjpm reads and writes local paths only")
    path = Path(os.path.expanduser(text))
    # Path drops the dot of "./~", and the next reader would take the rest for the home folder.
    return path.absolute() if str(path).startswith("~") else path


def real_path(given: PathLike) -> Path:
    """The absolute path, with symbolic links followed."""
    return Path(os.path.realpath(local_path(given)))
