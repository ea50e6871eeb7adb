import pytest

from jaxrel.io import read_record


@pytest.fixture
def read(tmp_path):
    """Read a record from text or bytes."""

    def read(content, **options):
        path = tmp_path / "record.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(path, **options)

    return read
