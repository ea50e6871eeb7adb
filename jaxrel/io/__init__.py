"""Reading records from files. This runs on the host, with NumPy."""

from jaxrel.io.reading import read_record
from jaxrel.io.record import Record

__all__ = ["Record", "read_record"]
