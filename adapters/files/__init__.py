"""Reading and writing users' files."""

from adapters.files.recording import read_recording, write_recording
from adapters.files.station import read_station

__all__ = ["read_recording", "read_station", "write_recording"]
