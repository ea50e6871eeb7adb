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


def test_names_in_a_comment(read):
    assert read("# a mast\n# time (ms),x\n0,1\n5,2\n10,1\n").dt == 0.005


def test_missing_cells_of_a_single_column(read):
    assert read("x\n1\n\n#N/A\n#DIV/0!\n2\n\n", dt=1).mask.tolist() == [True, *[False] * 3, True]


def test_text_in_every_row_is_no_header(read):
    assert read("12:00:00,1\n12:00:01,2\n", dt=1, column=2).values.tolist() == [1, 2]


def test_overridden_time_still_reports_its_jump(read):
    assert "uneven at row 4" in read("0,1\n1,2\n2,1\n90,2\n", dt=1).notes[1]


def test_headerless_tables(read):
    assert read("0.5 3\n1.0 1\n1.5 2\n").dt == 0.5
    assert read("3\n1\n2\n", dt=2).values.tolist() == [3, 1, 2]


def test_missing_samples_are_masked_with_a_note(read):
    record = read("t (s),x\n0,1\n1,\n2,nan\n3,4\n")
    assert record.mask.tolist() == [True, False, False, True]
    assert np.isnan(record.values[1])
    assert "rows 3-4" in record.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x\n1\n2\n", "--dt"),
        ("t,x,y\n0,1,2\n1,2,3\n", "--column"),
        ("t,x\n0,1\n1,oops\n2,3\n", "row 3"),
        ("t,x\n0,1\n1,2,3\n2,3\n", "row 3"),
        ("t,x\n0,1\n1,2\n2,3\n1.5,4\n", "row 5"),
        ("".join(f"{i + 0.2 * max(i - 20, 0)},1\n" for i in range(41)), "evenly at row 21"),
        ("1,305\n1,015\n2,651\n", "decimal"),
    ],
)
def test_unclear_files_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
