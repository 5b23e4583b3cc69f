"""One tolerant reader for every table that users bring."""

from adapters.tables.table import Table

__all__ = ["Table"]
