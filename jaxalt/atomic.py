"""Writing a file whole or not at all."""

import os
import uuid
from pathlib import Path

from jaxalt.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace a file so that a reader, or a crash, sees the old one or the new one."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with open(draft, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        if os.path.lexists(draft):
            draft.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
