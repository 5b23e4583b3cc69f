"""Writing several files so that a failure leaves the earlier ones as they were."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from config import InputError


@contextmanager
def replacing_files_in(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder whose files move into `folder` once all are written."""
    existed = folder.exists()
    if existed and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but a folder is needed")
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    try:
        yield scratch
        for file in list(scratch.iterdir()):
            file.replace(folder / file.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if not existed:
            with suppress(OSError):  # it is not empty, so the writing succeeded
                folder.rmdir()
