import itertools
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from cases import SHARED, needs_shared
from commands import femtoopt
from scipy.io import savemat

from femtoopt import InputError, import_gains, load_instance
from femtoopt.files.importing.workspace import open_workspace
from femtoopt.network.errors import TooLargeError

AXES = ["drop", "subchannel", "cell", "user", "transmitter"]
GAIN = np.random.default_rng(0).uniform(1, 2, (4, 5, 3, 2, 3)) * (np.eye(3)[:, None] * 1e-7 + 1e-9)
KNOWN = {"noise": 1e-11, "max_power": 2, "bandwidth_hz": 15e3, "rate_kbps": 50}


def save_v73(path, variables):
    """As MATLAB does: a text header, axes in reverse, and complex numbers as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(values).T)
            if stored.dtype.kind == "c":
                stored = stored.view([("real", float), ("imag", float)])
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


WRITERS = {
    "a.mat": savemat,
    "zipped.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "a.h5": save_hdf5,
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.npy": lambda path, variables: np.save(path, np.asfortranarray(variables["H"])),
}


def imported(tmp_path, values, name="a.npy", axes=AXES, **options):
    WRITERS[name](tmp_path / name, {"H": values, "Z": 3e-12})
    return import_gains(tmp_path / name, axes=axes, **(KNOWN | options))


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_selected_complex_amplitudes(name, tmp_path):
    amplitude = np.sqrt(GAIN) * np.exp(1j * GAIN * 1e9)
    select = "drop=2,subchannel=4,0:2"
    result = imported(tmp_path, amplitude, name, unit="amplitude", select=select)
    np.testing.assert_allclose(result.instance.gain, GAIN[2, [4, 0, 1]], rtol=1e-14)
    assert result.warnings == ()


def test_any_axis_order(tmp_path):
    for order in list(itertools.permutations(range(5)))[::7]:
        result = imported(tmp_path, GAIN.transpose(order), axes=[AXES[axis] for axis in order])
        assert np.array_equal([instance.gain for instance in result.instances], GAIN)


@pytest.mark.parametrize(
    ("unit", "value"), [("db", -70), ("loss-db", 70), ("amplitude", -(1e-7**0.5))]
)
def test_units_and_the_snr(unit, value, tmp_path):
    options = {"max_power": "0.1 W", "noise": "-80dBm", "total_power": "-7dBW", "unit": unit}
    result = imported(tmp_path, np.full(3, value), axes="subchannel", **options)
    assert result.instance.gain == pytest.approx(1e-7)
    assert result.instance.max_power_mw == pytest.approx(100)
    assert result.instance.total_power_mw == pytest.approx(199.526231)
    assert result.snr_db == pytest.approx((30, 30, 30))  # 20 dBm - 70 dB over -80 dBm


@pytest.mark.parametrize("name", ["a.mat", "v73.mat", "a.npz"])
def test_a_power_from_the_workspace(name, tmp_path):
    instance = imported(tmp_path, GAIN, name, select="drop=0", noise="Z W").instance
    assert instance.noise_mw == pytest.approx(3e-9)


def test_a_field_of_a_struct_and_the_axes_that_matlab_drops(tmp_path):
    savemat(tmp_path / "a.mat", {"sim": {"note": "text", "channel": {"H": GAIN[0]}}})
    result = import_gains(tmp_path / "a.mat", axes=[*AXES[1:], "drop"], **KNOWN)
    assert result.reading.startswith("sim.channel.H")
    assert np.array_equal(result.instance.gain, GAIN[0])


def test_selected_cells_keep_their_names_and_transmitters(tmp_path):
    instance = imported(tmp_path, GAIN, select=["drop=-1", "cell=2,0"], max_power="1,7").instance
    assert instance.cell_names == ("FC3", "FC1")
    assert instance.gain[0, 0, 1].tolist() == GAIN[3, 0, 2, 1, [2, 0]].tolist()
    assert instance.max_power_mw[0].tolist() == [1, 7]


def test_users_join_the_strongest_unless_told_and_idle_transmitters_can_interfere(tmp_path):
    gain = np.array([[1.0, 8, 2], [9, 3, 4], [1, 7, 5]])
    instance = imported(tmp_path, gain, axes="user,tx", subchannels=2, idle_power=10).instance
    assert instance.user_names == (("u2",), ("u1", "u3"))
    assert instance.gain[1, 1].tolist() == [[1, 8], [1, 7]]
    assert instance.interference_mw[0, 1].tolist() == [20, 50]
    told = imported(tmp_path, gain, axes="user,tx", serving="FC3,FC3,0").instance
    assert (told.cell_names, told.user_names) == (("FC1", "FC3"), (("u3",), ("u1", "u2")))


def test_nan_pads_a_smaller_cell_and_is_otherwise_refused(tmp_path):
    gain = GAIN[:1].copy()
    gain[0, :, 1, 1] = np.nan
    assert imported(tmp_path, gain).instance.user_counts.tolist() == [2, 1, 2]
    gain[0, 3, 2, 0, 1] = np.nan
    with pytest.raises(InputError, match="subchannel 3, cell 'FC3', user 'u1', transmitter 'FC2'"):
        imported(tmp_path, gain)
    assert imported(tmp_path, gain, missing=0.5).instance.gain[3, 2, 0, 1] == 0.5


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (GAIN[:, :3].swapaxes(1, 4), {}, "axes named subchannel and cell agree"),
        (GAIN[:, :, :2, :, :2].swapaxes(2, 3), {}, "axes named user and transmitter agree"),
        (-10 * np.log10(GAIN), {}, "for path losses give --unit loss-db"),
        (-10 * np.log10(GAIN), {"unit": "db"}, "the sign suggests --unit loss-db"),
        (GAIN, {"unit": "db"}, "give --unit linear"),
        (GAIN, {"noise": 1}, "hardly physical"),
        (GAIN, {"select": "subchannel=0"}, "more users with a demand than subchannels"),
        (GAIN, {"noise": None}, "no --noise"),
        (GAIN, {"rate_kbps": None}, "no --rate-kbps"),
    ],
)
def test_doubts_are_voiced(values, options, expected, tmp_path):
    assert expected in " ".join(imported(tmp_path, values, **options).warnings)


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (-GAIN, {}, "if these are dB, give --unit db"),
        (GAIN * 1j, {}, "give --unit amplitude"),
        (GAIN * np.inf, {}, "the gain is inf"),
        (GAIN, {"axes": None}, "is 4 x 5 x 3 x 2 x 3, and --axes is missing"),
        (GAIN[0], {}, "--axes names 5; allowed: the array's 4"),
        (GAIN, {"axes": "drop,subchanel,cell,user,tx"}, "did you mean 'subchannel'"),
        (GAIN, {"axes": "drop,drop,cell,user,tx"}, "each axis once"),
        (GAIN.swapaxes(2, 3), {}, "the cell axis has length 2 and the transmitter axis 3"),
        (GAIN, {"select": "drop=4"}, "--select drop is '4'; allowed: 0 to 3"),
        (GAIN, {"select": "subchannel=0:8"}, "a range within 0:5"),
        (GAIN, {"select": "subchannel=1,0:2"}, "picks an entry twice"),
        (GAIN, {"select": "0"}, "allowed: AXIS=ITEMS"),
        (GAIN, {"subchannels": 3}, "the file has 5"),
        (GAIN, {"noise": -100}, "add the unit if it is in dBm"),
        (GAIN, {"noise": "3 dB"}, "--noise is '3 dB'"),
        (GAIN, {"max_power": "1,2"}, "--max-power has 2 values"),
        (GAIN[:0], {}, "none of length 0"),
        (np.array([{"a": 1}, 2]), {}, r"holds array \(object\)"),
    ],
)
def test_refusals(values, options, expected, tmp_path):
    with pytest.raises(InputError, match=rf"a\.npy: .*{expected}"):
        imported(tmp_path, values, **options)


def test_a_workspace_lists_its_candidates(tmp_path):
    savemat(tmp_path / "a.mat", {"xy": np.ones((3, 2)), "H": GAIN, "c": np.array([1, "a"], object)})
    with pytest.raises(InputError, match=r"H \(4 x 5 x 3 x 2 x 3\), xy \(3 x 2\)$"):
        import_gains(tmp_path / "a.mat")
    with pytest.raises(InputError, match="variable c is of type cell"):
        import_gains(tmp_path / "a.mat", variable="c")


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused(name, tmp_path):
    WRITERS[name](tmp_path / name, {"H": GAIN})
    whole = (tmp_path / name).read_bytes()
    for size in (0, 5, 100, 140, len(whole) // 2, len(whole) - 20):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(InputError, match=name):
            import_gains(tmp_path / name, axes=AXES)


@pytest.mark.parametrize("compressed", [False, True])
def test_no_damaged_byte_crashes_the_matlab_reader(compressed, tmp_path):
    values = GAIN[0, 0, :2, :1, :2]
    savemat(tmp_path / "a.mat", {"s": {"H": values}, "t": "x"}, do_compression=compressed)
    whole, refused = (tmp_path / "a.mat").read_bytes(), 0
    for at in range(124, len(whole)):
        (tmp_path / "a.mat").write_bytes(whole[:at] + bytes([whole[at] ^ 0x48]) + whole[at + 1 :])
        try:
            gain = import_gains(tmp_path / "a.mat", axes="cell,user,tx", **KNOWN).instance.gain
        except InputError:
            refused += 1
        else:  # only compressed files have a checksum
            assert not compressed or np.array_equal(gain[0], values)
    assert refused > 40


def test_files_that_matlab_wrote_read_as_in_scipy():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    kinds = ("3dmatrix", "complex", "minus", "multi", "structnest")
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_[4-7]*.mat")]
    if not paths:
        pytest.skip("SciPy was installed without its test files")
    for path in paths:
        with path.open("rb") as file, open_workspace(file, "mat") as workspace:
            numeric = {name: variable for name, variable in workspace.items() if variable.read}
            assert numeric
            for name, variable in numeric.items():
                top, *fields = name.split(".")
                expected = scipy.io.loadmat(path)[top]
                for field in fields:
                    expected = expected[0, 0][field]
                assert np.array_equal(variable.read((slice(None),)), expected)


def test_declared_sizes_are_checked_before_reading(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("H.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    savemat(tmp_path / "a.mat", {"H": np.ones((7, 9))})
    small, huge = struct.pack("<2i", 7, 9), struct.pack("<2i", 10**6, 10**6)
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(small, huge))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("H", (10**6, 10**6), float, chunks=(10, 10), fillvalue=2)
    part = {"axes": "user,tx", "select": "user=0:2,tx=0:2"}
    for name, options in [("a.npz", part), ("a.mat", part), ("a.h5", {"axes": "user,tx"})]:
        with pytest.raises(TooLargeError, match="1,000,000,000,000 values"):
            import_gains(tmp_path / name, **options)
    assert import_gains(tmp_path / "a.h5", **part).instance.gain.tolist() == [[[[2], [2]]]]


def test_the_command_writes_one_drop_or_a_folder(tmp_path):
    np.save(tmp_path / "h.npy", GAIN)
    command = ["import", tmp_path / "h.npy", "--axes", ",".join(AXES), "--noise", "-110dBm", "-o"]
    refused = femtoopt(*command, tmp_path / "a.json")
    assert refused.code == 2 and "--select drop=0" in refused.err
    assert "SNR" in femtoopt(*command, tmp_path / "a.json", "--select", "drop=1").out
    files = femtoopt(*command, tmp_path / "drops", "--json").json["files"]
    assert np.array_equal([load_instance(file).gain for file in files], GAIN)
    assert load_instance(files[1]) == load_instance(tmp_path / "a.json")


@needs_shared
def test_a_real_workspace_gives_the_instance_made_from_it():
    result = import_gains(
        SHARED / "outside/three-cell-workspace.mat",
        variable="H_dB",
        axes="drop,transmitter,cell,user,subchannel",
        select="drop=0,subchannel=0:8",
        unit="db",
        **KNOWN | {"noise": "Z", "max_power": "20dBm"},
    )
    expected = load_instance(SHARED / "outside/three-cell-drop0.json")
    np.testing.assert_allclose(result.instance.gain, expected.gain, rtol=5e-6)  # six digits there
    assert np.array_equal(result.instance.noise_mw, expected.noise_mw)
    assert result.warnings == ()
