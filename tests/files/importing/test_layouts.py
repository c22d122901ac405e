"""A flattened matrix in each row, and several files in one import."""

import numpy as np
import pytest
from commands import femtoopt

from femtoopt import InputError, import_gains, load_instance

LINKS = "drop,receiver,transmitter"
MATRICES = [[[9, 0.2], [0.4, 7]], [[6, 0.1], [0.3, 8]], [[5, 0.5], [0.2, 4]]]


def matrices(instances):
    return [instance.gain[0, :, 0].tolist() for instance in instances]


def test_a_matrix_in_each_row(samples, tmp_path):
    command = ["import", samples / "matrix-per-row.csv", "--row-shape", "2x2", "--axes", LINKS]
    files = femtoopt(*command, "-o", tmp_path, "--json").json["files"]
    assert matrices(map(load_instance, files)) == MATRICES


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1,2,3,4\n5,6,7,8", {}),
        ("0,1,2,3\n1,2,3,4\n5,6,7,8", {}),
        ("trial,h11,h12,h21,h22,weight\n1,1,2,3,4,9\n2,5,6,7,8,9", {}),
        ("1 3 2 4\n5 7 6 8", {"axes": "drop,transmitter,receiver"}),
        ("1,2,3,4,0,1\n5,6,7,8,1,0", {"select": "column=0:4"}),
    ],
)
def test_other_flattened_tables(content, options, write):
    found = import_gains(write(content), **{"axes": LINKS, "row_shape": (2, 2)} | options)
    assert matrices(found.instances) == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]


def test_a_flattened_array(tmp_path):
    gain = np.arange(1.0, 121).reshape(2, 5, 2, 3, 2)
    np.save(tmp_path / "h.npy", gain.reshape(2, -1))
    options = {"axes": "drop,subchannel,cell,user,transmitter", "select": "drop=1,subchannel=1:3"}
    found = import_gains(tmp_path / "h.npy", row_shape="5,2,3,2", **options)
    assert np.array_equal(found.instance.gain, gain[1, 1:3])
    with pytest.raises(InputError, match="has 60 values; allowed: 48"):
        import_gains(tmp_path / "h.npy", row_shape="4x2x3x2", **options)


def test_a_file_per_transmitter(samples, tmp_path):
    files = [samples / "south.csv", samples / "north.csv"]
    femtoopt("import", *files, "--unit", "db", "--max-power", "1,2", "-o", tmp_path / "a.json")
    found = load_instance(tmp_path / "a.json")
    assert (found.cell_names, found.user_names) == (("south", "north"), (("p2",), ("p1",)))
    np.testing.assert_allclose(10 * np.log10(found.gain[0, :, 0]), [[-57, -82], [-80, -55]])
    assert found.max_power_mw.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "files",
    [
        {"A.csv": "point,Pegel\na,9\nb,2.5", "B.csv": "Point;Pegel\nB;8,0\nA;1,0"},
        {"A/x.csv": "ue,cell,gain\na,A,9\nb,B,2.5", "B/x.csv": "ue,cell,gain\nb,B,8\na,A,1"},
        {"1.csv": "user,A\na,9\nb,2.5", "2.csv": "user,B\nb,8\na,1"},
        {"1.csv": "user,A,B\na,9,1", "2.csv": "user,B,A\nb,8,2.5"},
        {"1.csv": "user,tx,gain\na,A,9\nb,B,8", "2.csv": "tx,user,gain\nB,a,1\nA,b,2.5"},
    ],
)
def test_tables_are_joined_by_name_and_not_by_position(files, write):
    found = import_gains([write(text, name) for name, text in files.items()]).instance
    assert (found.cell_names, found.user_names) == (("A", "B"), (("a",), ("b",)))
    assert matrices([found]) == [[[9, 1], [2.5, 8]]]


def test_a_point_that_one_file_lacks_is_named(write):
    found = import_gains([write("ue,g\na,9\nb,2", "A.csv"), write("ue,g\nb,8", "B.csv")])
    assert matrices(found.instances) == [[[9, 0], [2, 8]]]
    assert "1 of 4 links have no row, so no gain, such as B to a." in found.warnings


def test_a_file_per_drop_or_subchannel(write):
    files = [write("ue,A,B\na,9,1\nb,2,8", "x.csv"), write("ue,B,A\nb,7,3\na,4,6", "y.csv")]
    expected = [[[9, 1], [2, 8]], [[6, 4], [3, 7]]]
    with pytest.raises(InputError, match=r"lines 3 of x\.csv and 2 of y\.csv .*drop=file"):
        import_gains(files)
    drops = import_gains(files, axes="drop=file").instances
    assert (matrices(drops), [drop.name for drop in drops]) == (expected, ["x", "y"])
    assert import_gains(files, axes="subchannel=file").instance.gain[:, :, 0].tolist() == expected


def test_arrays_stack_along_a_new_first_axis(write, tmp_path):
    for at, matrix in enumerate(MATRICES):
        np.savez(tmp_path / f"run{at}.npz", H=matrix, Z=2, P=at + 1)
    files = sorted(tmp_path.glob("*.npz"))
    found = import_gains(files, axes=LINKS, select="drop=run2,run0", noise="Z").instances
    assert (matrices(found), found[0].name) == ([MATRICES[2], MATRICES[0]], "run2")
    assert found[0].noise_mw.max() == 2
    with pytest.raises(InputError, match="the variable P, with 3 values; allowed: one"):
        import_gains(files, axes=LINKS, max_power="P")
    rows = [write("9,2", "A.csv"), write("1,8", "B.csv")]
    found = import_gains(rows, axes="transmitter,user").instance
    assert (found.cell_names, matrices([found])) == (("A", "B"), [[[9, 1], [2, 8]]])


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("ue,level\na,1", "ue,level\nb,2", "no user is named in two of the files"),
        ("ue,gain_db\na,1", "ue,loss_db\na,2", "state different units"),
        ("ue,A\na,1", "ue,rb,B\na,1,2", "only one of A.csv and B.csv names the subchannel"),
        ("ue,g\na,1", "ue,g\na,x\nb,2", "line 2 of B.csv, column 'g' is 'x'"),
        ("ue,g,rate\na,1,5", "ue,g,rate\na,1,6", "another demand than line 2 of A.csv"),
        ("A,B\n9,1", "C,D\n2,8", "no column names the user"),
        ("9,1\n2,8", "9,1", "unequal sizes 2 x 2 and 1 x 2"),
    ],
)
def test_files_that_do_not_fit_together(first, second, expected, write):
    with pytest.raises(InputError, match=expected):
        import_gains([write(first, "A.csv"), write(second, "B.csv")])
