import pytest

import rollsim as rs
from rollsim.model.demand.path_files import read_paths


def read(tmp_path, text):
    (tmp_path / "paths.csv").write_bytes(text.encode())
    return read_paths(str(tmp_path / "paths.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "5,7.5\n20,3\n",
        "\ufeff5;7,5\r\n20;3\r\n;\r\n",
        '"5","7.5",\n\n"20"," 3",',
        "Week 1\tWeek 2\r5\t7.5\r20\t3",
    ],
)
def test_files_as_people_save_them_read_alike(tmp_path, text):
    assert read(tmp_path, text) == [[5, 7.5], [20, 3]]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("0,1,2\n5,6,9\n7,7,7", "may be a header"),
        ("1,2,3\n5,6,9\n7,7,7", "may be a header"),
        ("1,500;2\n3;4", "decimals or thousands"),
        ("1.200;2\n3;4", "decimals or thousands"),
        ("5,6\n7", "line 2 .* has 1 values"),
        ("5,6\n7,n/a", "line 2 .* no number"),
        ("\n", "is empty"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, says):
    with pytest.raises(rs.InputError, match=says):
        read(tmp_path, text)
