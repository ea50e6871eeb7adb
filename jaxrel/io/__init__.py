"""Reading records from files. This runs on the host, with NumPy."""

from jaxrel.io.record import Record, read_record

__all__ = ["Record", "read_record"]
