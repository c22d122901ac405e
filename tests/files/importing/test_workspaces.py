"""Octave's files, cell arrays, and the choice among a workspace's variables."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from femtoopt import InputError, import_gains

LINKS = "drop,receiver,transmitter"
KNOWN = {"noise": 1, "max_power": 2, "bandwidth_hz": 15e3, "rate_kbps": 0, "name": "n"}
# As in tests/data/import/write_octave.m
H = np.fromfunction(lambda d, r, t: 100 * (d + 1) + 10 * (r + 1) + t + 1, (4, 3, 3))
OCTAVE = ["octave-v6.mat", "octave-v7.mat", "octave-hdf5.h5"]


def contents(imported):
    return [vars(i) | {"description": None} for i in imported.instances]


def cells(*arrays):
    cell = np.empty(len(arrays), object)
    for at, array in enumerate(arrays):
        cell[at] = array
    return cell


def test_octaves_hdf5_and_mat_give_one_instance(samples):
    hdf5, mat = (
        import_gains(samples / name, axes="receiver,transmitter", **KNOWN)
        for name in ("octave.h5", "octave.mat")
    )
    np.testing.assert_equal(contents(hdf5), contents(mat))
    links = mat.instance.gain[0, :, 0]
    assert not np.array_equal(links, links.T)


@pytest.mark.parametrize("name", OCTAVE)
@pytest.mark.parametrize(
    ("variable", "axes"),
    [("H", LINKS), ("C", LINKS), ("runs.H", LINKS), ("G", "receiver,transmitter,drop")],
)
def test_octaves_arrays_and_cells_equal_numpys(name, variable, axes, samples, tmp_path):
    np.save(tmp_path / "h.npy", H)
    given = {"noise": 0.5, "weight": [2, 3, 4]}
    expected = import_gains(tmp_path / "h.npy", axes=LINKS, **KNOWN | given)
    named = {"noise": "Z", "weight": "w"}
    found = import_gains(samples / name, variable=variable, axes=axes, **KNOWN | named)
    np.testing.assert_equal(contents(found), contents(expected))
    assert found.instances[3].gain[0, 1, 0, 2] == 423


@pytest.mark.parametrize("name", OCTAVE)
def test_octaves_other_variables(name, samples):
    options = {"axes": LINKS, "unit": "amplitude", "select": "drop=1", **KNOWN}
    found = import_gains(samples / name, variable="SIM.a", **options)
    assert np.array_equal(found.instance.gain[0, :, 0], H[1] ** 2)
    assert set(found.unused) == {"H", "C", "G", "runs.H", "ragged", "w", "Z", "label"}
    with pytest.raises(InputError, match="cell, with the unequal sizes 1 x 2 and 1 x 3"):
        import_gains(samples / name, variable="ragged")
    with pytest.raises(InputError, match=r"ragged .*C \(cell array, stacked to 4 x 3 x 3\)"):
        import_gains(samples / name, axes=LINKS)


def test_the_path_of_octaves_dataset_is_a_name_too(samples):
    options = KNOWN | {"variable": "H/value", "noise": "Z/value", "axes": LINKS}
    found = import_gains(samples / "octave-hdf5.h5", **options)
    assert np.array_equal(found.instances[0].gain[0, :, 0], H[0])
    assert "Octave's order" in found.warnings[0]


def test_a_cell_array_beside_a_numeric_one_is_never_passed_over(tmp_path):
    savemat(tmp_path / "a.mat", {"xy": H[0] + 1, "channels": cells(*H)})
    with pytest.raises(InputError, match=r"channels \(cell array, .*\), xy \(3 x 3\)"):
        import_gains(tmp_path / "a.mat", axes="drop,user,transmitter")
    numeric = import_gains(tmp_path / "a.mat", axes="receiver,transmitter", **KNOWN)
    assert np.array_equal(numeric.instance.gain[0, :, 0], H[0] + 1)
    assert "also holds channels" in numeric.warnings[0]


def test_nested_cells_stack_level_by_level(tmp_path):
    savemat(tmp_path / "a.mat", {"c": cells(cells(*H[:2]), cells(*H[2:]))}, do_compression=True)
    found = import_gains(tmp_path / "a.mat", axes="drop,subchannel,cell,tx", select="drop=1")
    assert np.array_equal(found.instance.gain[:, :, 0], H[2:])


def test_cells_of_version_73(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        members = [file.create_dataset(f"#refs#/{at}", data=h.T) for at, h in enumerate(H)]
        for member in members:
            member.attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("c", data=[[member.ref] for member in members], dtype=h5py.ref_dtype)
        loop = file.create_dataset("loop", (1, 2), h5py.ref_dtype)
        loop[0, 0] = loop[0, 1] = file.create_dataset("#refs#/x", (1, 1), h5py.ref_dtype).ref
        file.create_dataset("huge", (10**6, 10**6), h5py.ref_dtype, chunks=(1, 1))
        file["#refs#/x"][0, 0] = loop.ref
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    found = import_gains(tmp_path / "a.mat", axes=LINKS, **KNOWN)
    assert np.array_equal([instance.gain[0, :, 0] for instance in found.instances], H)
    assert "huge (cell, with too many cells), loop (cell, " in found.warnings[0]
