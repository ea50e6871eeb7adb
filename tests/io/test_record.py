import numpy as np
import pytest

from jaxrel.io import read_record


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "record.txt").write_text(text)
        return read_record(tmp_path / "record.txt", **options)

    return read


@pytest.mark.parametrize("column", ["heave", "Heave (m)", 3, "3"])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_column_by_name_or_position(read, column, separator):
    record = read(
        "time (ms),roll,heave (m)\n0,9,1\n20,9,2\n40,9,4\n".replace(",", separator), column=column
    )
    assert (record.values.tolist(), record.dt, record.unit) == ([1, 2, 4], 0.02, "m")


def test_time_unit_after_an_underscore(read):
    assert read("Time_ms,x\n0,1\n5,2\n10,1\n").dt == 0.005


def test_headerless_tables(read):
    assert read("0.5 3\n1.0 1\n1.5 2\n").dt == 0.5
    assert read("3\n1\n2\n", dt=2).values.tolist() == [3, 1, 2]


def test_missing_samples_are_masked_with_a_note(read):
    record = read("t (s),x\n0,1\n1,\n2,nan\n3,4\n")
    assert record.mask.tolist() == [True, False, False, True]
    assert np.isnan(record.values[1])
    assert "row 3" in record.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "fewer than two rows"),
        ("x\n1\n2\n", "--dt"),
        ("t,x,y\n0,1,2\n1,2,3\n", "--column"),
        ("t,x\n0,1\n1,oops\n2,3\n", "row 3"),
        ("t,x\n0,1\n1,2,3\n2,3\n", "row 3"),
        ("t,x\n0,1\n1,2\n2,3\n1.5,4\n", "row 5"),
    ],
)
def test_unclear_files_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
