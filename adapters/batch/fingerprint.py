"""Names for jobs that change exactly when their result may."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from twin.jobs import Job

COMPUTING_PACKAGES = ("config", "controller", "twin")


@cache
def code_fingerprint() -> str:
    """Of the source that computes results, so that an upgrade never meets stale ones."""
    digest = hashlib.sha256()
    for package in COMPUTING_PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for file in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_text("utf-8").encode())
    return digest.hexdigest()


def fingerprint(job: Job) -> str:
    function = f"{job.function.__module__}.{job.function.__qualname__}"
    digest = hashlib.sha256(code_fingerprint().encode())
    for part in _parts((function, job.arguments)):
        digest.update(part)
    return digest.hexdigest()[:32]


def _parts(value: object) -> Iterator[bytes]:
    """Unlike a pickle, the same in every process."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, BaseModel):
        yield from _parts((dict(value), value.model_fields_set))
    elif is_dataclass(value):
        yield from _parts([getattr(value, f.name) for f in fields(value) if f.compare])
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif isinstance(value, set | frozenset):
        yield from _parts(sorted(value))
    elif isinstance(value, list | tuple):
        yield b"("
        for item in value:
            yield from _parts(item)
        yield b")"
    elif not isinstance(value, Path):  # what a file held is in the arguments too
        yield f"{value!r},".encode()
