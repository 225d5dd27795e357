import warnings

import pytest

from fastbwk._reading import grid, read_column, read_values
from fastbwk._reading.messages import MAX_BYTES


def test_only_read_values_warns_and_only_of_skipped_cells(tmp_path):
    path = tmp_path / "bids.csv"
    path.write_text("a,b\n1,NA\n2,*\n3,4\n")
    with pytest.warns(UserWarning, match="skipped 2 missing cells in 'b'") as caught:
        assert read_values(path, "b").tolist() == [4]
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert read_values(str(path), "a").tolist() == [1, 2, 3]
        assert read_column(path, "b")[1:4] == (2, "b", ())


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        read_values(tmp_path / "absent.csv")
    with pytest.raises(OSError, match="folder"):
        read_values(tmp_path)


@pytest.mark.parametrize(
    "wrong", [{"path": 0}, {"column": 1.0}, {"column": True}, {"sheet": []}, {"encoding": 8}]
)
def test_wrong_types(wrong):
    with pytest.raises(TypeError, match=next(iter(wrong))):
        read_values(**{"path": "bids.csv", **wrong})


def test_a_file_past_the_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="larger than 200 MB"):
        read_values(path)


def test_rows_and_their_numbers_survive_batching(read, monkeypatch):
    monkeypatch.setattr(grid, "_BATCH_CELLS", 7)
    text = "who,price\n" + "".join(f"é,{row}.5\n" for row in range(50))
    assert read(text).values.tolist() == [row + 0.5 for row in range(50)]
    with pytest.raises(ValueError, match="row 52"):
        read(text + "a,free\n")
    monkeypatch.setattr(grid, "MAX_CELLS", 20)
    with pytest.raises(ValueError, match="more than 20 cells"):
        read(text)
