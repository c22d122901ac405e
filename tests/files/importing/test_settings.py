"""What was given is honoured or named, and no default overrides it."""

import math

import numpy as np
import openpyxl
import pytest
from commands import femtoopt
from scipy.io import savemat

from femtoopt import InputError, Problem, import_gains, load_instance, solve

GAIN = np.arange(1.0, 25).reshape(2, 2, 3, 2)  # drop, cell, user, transmitter
AXES = "drop,cell,user,transmitter"
WIDE = "user,A,B\na,9,1\nb,2,8\n"


def notes(imported):
    return " ".join(imported.warnings)


def test_a_budget_alone_is_also_the_cap(samples, tmp_path):
    options = "--axes user,subchannel --total-power 1W --noise 100 --bandwidth-hz 1000"
    finished = femtoopt("import", samples / "budget.csv", *options.split(), "-o", tmp_path / "a")
    assert "the budget is also the cap" in finished.err and "--levels" in finished.err
    # Water-filling to the level 450 over the floors 50, 100 and 200.
    optimum = math.log2(450**3 / (50 * 100 * 200))
    result = solve(tmp_path / "a", Problem("sum-rate", continuous=True))
    assert 0.999 * optimum <= result.value <= optimum * (1 + 1e-9)
    assert optimum == pytest.approx(6.509775)


def test_each_budget_is_its_own_cap_unless_one_is_given(write):
    options = {"total_power": "2W,5", "subchannels": 2}
    assert import_gains(write(WIDE), **options).instance.max_power_mw[0].tolist() == [2000, 5]
    assert import_gains(write(WIDE), max_power=3, **options).instance.max_power_mw.max() == 3


@pytest.mark.parametrize(
    ("given", "noise_mw"),
    [("-169dBm/Hz", 10**-16.9 * 1e4), ("-200 DBW / hz", 1e-13), ("4e-21W/Hz", 4e-14)],
)
def test_noise_as_a_density(given, noise_mw, write):
    found = import_gains(write(WIDE), noise=given, interference=given, bandwidth_hz=1e4).instance
    np.testing.assert_allclose([found.noise_mw, found.interference_mw], noise_mw, rtol=1e-12)


def test_a_density_is_not_mistaken(write):
    assert "write its unit as dBm/Hz" in notes(import_gains(write(WIDE), noise="-174dBm"))
    assert "dBm/Hz" not in notes(import_gains(write(WIDE), noise="-121dBm"))
    for options in ({"total_power": "-30dBm/Hz"}, {"noise": "3/Hz"}):
        with pytest.raises(InputError, match="allowed: a power"):
            import_gains(write(WIDE), **options)


def test_the_unit_in_a_variables_name_counts(tmp_path):
    variables = {"PL_dB": [[60, 80], [90, 70]], "P_dBm": 20, "N0_dBm_Hz": -170, "sigma_w": 3}
    savemat(tmp_path / "a.mat", variables | {"R_Mbps": [1, 2]})
    named = {"max_power": "P_dBm", "noise": "N0_dBm_Hz", "interference": "sigma_w"}
    options = {"axes": "receiver,transmitter", "rate_kbps": "R_Mbps", "bandwidth_hz": 1e4}
    found = import_gains(tmp_path / "a.mat", **named, **options).instance
    np.testing.assert_allclose(found.gain[0, :, 0], [[1e-6, 1e-8], [1e-9, 1e-7]])
    powers = found.max_power_mw[0, 0], found.noise_mw[0, 0, 0], found.interference_mw[0, 0, 0]
    np.testing.assert_allclose(powers, [100, 1e-13, 3])
    assert found.rate_kbps.tolist() == [[1000], [2000]]


@pytest.mark.parametrize(
    ("content", "gain"),
    [
        ("user,tx,amplitude\na,A,3", 9),
        ("user,tx,re,im\na,A,3,4", 25),
        ("user,A (dB),B\na,10,3", 10),
        ("from,to,weight\nA,a,3", 3),
    ],
)
def test_the_unit_in_a_heading_counts(content, gain, write):
    assert import_gains(write(content)).instance.gain.item() == pytest.approx(gain)


def test_a_demand_and_a_weight_for_each_user_of_a_matrix(write, tmp_path):
    options = "--axes receiver,transmitter --rate-kbps 100,250 --weight 2,0.5 --noise -169dBm/Hz"
    femtoopt("import", write("9,1\n2,8"), *options.split(), "-o", tmp_path / "a.json")
    found = load_instance(tmp_path / "a.json")
    assert (found.rate_kbps.tolist(), found.user_weight.tolist()) == ([[100], [250]], [[2], [0.5]])
    assert 10 * np.log10(found.noise_mw[0, 0, 0]) == pytest.approx(-169 + 52.552725)
    with pytest.raises(InputError, match="--weight has 3 values; allowed: 1, or one per user"):
        import_gains(write("9,1\n2,8"), weight=[1, 2, 3])


def test_values_stay_with_their_users_through_selection_and_association(write, tmp_path):
    found = import_gains(write("1,9\n8,2\n1,7"), weight=np.array([1, 2, 3])).instance
    assert found.user_weight.tolist() == [[2, 0], [1, 3]]
    weight = np.arange(12).reshape(2, 2, 3)
    np.savez(tmp_path / "a.npz", H=GAIN, w=weight, r=np.arange(6) * 10)
    options = {"weight": "w", "rate_kbps": "r", "select": "drop=1,cell=1,0,user=2,0"}
    found = import_gains(tmp_path / "a.npz", axes=AXES, **options).instance
    assert found.user_weight.tolist() == [[11, 9], [8, 6]]
    assert found.rate_kbps.tolist() == [[50, 30], [20, 0]]
    with pytest.raises(InputError, match=r"3 x 2 values; .*\[drop 2, cell 2, user 3\]"):
        import_gains(tmp_path / "a.npz", variable="H", axes=AXES, weight=weight[0].T)


def test_columns_about_users_are_honoured_and_are_no_transmitters(write):
    heading = "user,A,Weight,Demand (Mbit/s),noise_dBm,interference_mw,Service,bandwidth_hz,prio,B"
    path = write(f"{heading}\na,9,2,1.5,-30,4,VOICE,7,5,1\nb,2,3,0,-20,0,Data,7,6,8")
    result = import_gains(path, variable="A,B")
    found = result.instance
    assert (found.cell_names, found.voice.tolist()) == (("A", "B"), [[True], [False]])
    assert (found.user_weight.tolist(), found.rate_kbps.tolist()) == ([[2], [3]], [[1500], [0]])
    np.testing.assert_allclose(found.noise_mw.ravel(), [1e-3, 1e-2])
    assert found.interference_mw.ravel().tolist() == [4, 0]
    assert "'bandwidth_hz', 'prio'" in notes(result) and "no --noise" not in notes(result)
    named = import_gains(path, weight="prio", noise=1)
    assert named.instance.user_weight.tolist() == [[5], [6]]
    assert named.instance.gain[0, :, 0].tolist() == [[9, 1], [2, 8]]
    assert "--noise replaces" in notes(named) and "'Weight', 'bandwidth_hz'" in notes(named)


def test_a_long_table_may_have_noise_per_subchannel_and_weights_of_links(write):
    result = import_gains(write("user,tx,rb,gain,noise_mw,weight\na,A,1,5,2,1\na,A,2,6,3,7"))
    assert result.instance.noise_mw.ravel().tolist() == [2, 3]
    assert result.instance.user_weight.item() == 1
    assert "left out: column 'weight', since line 3" in notes(result)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (WIDE, {"sheet": "x"}, "--sheet has no effect"),
        ("\ufeff" + WIDE, {"encoding": "cp1252"}, "--encoding has no effect"),
        ("9,1\n2,8", {"variable": "H"}, "--variable has no effect"),
        (WIDE, {"idle_power": 3}, "--idle-power has no effect"),
        ("user,cell,A,B\na,A,9,1\nb,B,2,8", {"serving": "B,A"}, "--serving replaces"),
        (WIDE, {"max_power": "10,20dBm"}, "10 has no unit of its own"),
        (WIDE + "#c,3,4", {}, "as comments, starting with # or %: line 4"),
        ("user,tx,gain\nb,A,1\na,A,2", {"weight": "1,2"}, "follow the users a, b"),
        ("user,tx,rssi_dbm\na,A,-60", {}, "only if the transmitter sent 1 mW"),
    ],
)
def test_what_is_not_used_as_given_is_named(content, options, expected, write):
    assert expected in notes(import_gains(write(content), **options))


def test_unread_variables_and_sheets_are_named(tmp_path):
    np.savez(tmp_path / "a.npz", H=GAIN, sigma2=0.1)
    result = import_gains(tmp_path / "a.npz", axes=AXES, decimal=",")
    assert result.unused == ("sigma2",)
    assert "were not read: sigma2" in notes(result) and "--decimal has no effect" in notes(result)
    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet("Old")):
        page.append(["user", "SERVICE", "A"])
        page.append(["a", "Voice", 5])
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "t.xlsx")
    result = import_gains(tmp_path / "t.xlsx", unit="LINEAR", select="USER=All")
    assert "sheet 'Old'" in notes(result) and result.instance.voice.item()


def test_a_drop_has_one_name_and_the_rest_of_the_folder_is_named(samples, tmp_path):
    command = ["import", samples / "drops.npy", "--axes", "drop,receiver,transmitter"]
    first = femtoopt(*command, "-o", tmp_path, "--select", "drop=0:12:5")
    second = femtoopt(*command, "-o", tmp_path, "--select", "drop=0:3", "--json")
    names = sorted(path.stem for path in tmp_path.iterdir())
    assert names == [f"drops-drop{drop}" for drop in ("00", "01", "02", "05", "10")]
    expected = "also holds drops-drop05.json, drops-drop10.json, written earlier"
    assert "also holds" not in first.err
    assert expected in second.err and expected in second.json["warnings"][-1]


def test_a_tables_drop_has_one_name_too(write, tmp_path):
    path = write("drop,user,A\n7,a,1\n100,a,2")
    assert import_gains(path, select="drop=7").instance.name == "t-drop007"
    assert import_gains(path).instances[0].name == "t-drop007"
    alone = import_gains(path, select="drop=7", name="x")
    assert (alone.instance.name, alone.save(tmp_path)) == ("x", [tmp_path / "x-drop007.json"])
    assert import_gains(path, name="x").save(tmp_path)[0] == tmp_path / "x-drop007.json"
