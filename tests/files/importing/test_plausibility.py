"""Ordinary data raises no warning, and following a hint misreads nothing."""

import numpy as np
import openpyxl
import pytest

from femtoopt import InputError, import_gains

KNOWN = {"noise": 1, "max_power": 10, "bandwidth_hz": 15e3, "rate_kbps": 0}
AXES = "drop,subchannel,cell,user,transmitter"


def warnings(values, tmp_path, **options):
    np.save(tmp_path / "h.npy", values)
    return import_gains(tmp_path / "h.npy", **{"axes": AXES} | KNOWN | options).warnings


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 2, 1, 2), (1, 1, 10, 1, 10), (2, 2, 2, 2, 2), (1, 3, 3, 3, 3), (40, 1, 2, 1, 2)],
)
def test_independent_links_raise_no_warning(shape, tmp_path):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shadowing = rng.lognormal(0, seed % 3, (shape[0], 1, *shape[2:]))
        assert warnings(rng.exponential(size=shape) * shadowing, tmp_path) == ()


def test_other_ordinary_data_raises_none(tmp_path):
    few_users = np.random.default_rng(0).exponential(size=(2, 6))
    assert "transposed" not in str(warnings(few_users, tmp_path, axes="user,transmitter"))
    snr_db = [[35, 22], [21, 30]]
    assert warnings(snr_db, tmp_path, axes="receiver,transmitter", unit="db") == ()


def test_real_mistakes_still_raise_one(tmp_path):
    own = np.eye(3)[:, None] * 1000 + 1
    gain = np.random.default_rng(0).exponential(size=(1, 8, 3, 3, 3)) * own
    assert "user and transmitter agree" in warnings(gain.swapaxes(2, 3), tmp_path)[0]
    losses = np.tile(1 / gain, (2, 1, 1, 1, 1))
    assert "losses may have been read as gains" in warnings(losses, tmp_path)[0]


@pytest.mark.parametrize(("sign", "unit"), [("-", "db"), ("", "loss-db")])
def test_the_hint_for_an_empty_gain_holds_in_any_unit(sign, unit, write):
    path = write(f"user,A,B\na,{sign}60,\nb,{sign}80,{sign}50")
    with pytest.raises(InputError, match="--unit db" if sign else "--missing none"):
        import_gains(path)
    found = import_gains(path, unit=unit, missing="None").instance
    np.testing.assert_allclose(found.gain[0, :, 0], [[1e-6, 0], [1e-8, 1e-5]])
    assert "1 of 2 links lose nothing" in str(import_gains(path, unit=unit, missing=0).warnings)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("user A B C\na 1 3\nb 4 5 6", {}, "line 2 is short, and spaces do not show"),
        ("user,A,B\na,0.3,-1.2", {}, r"both signs, so they may be dB .* signed amplitudes"),
        ("user,A\na,-60", {"unit": "dBm"}, "only if the transmitter sent 1 mW"),
        ("user,A\na,1", {"noise": -174}, "dBm or dBm/Hz"),
        ("user,A\na,1\na,2", {}, "drop=COLUMN for repeated measurements"),
        ("9,1,2,8\n7,1,2,6", {"axes": "drop,cell,tx"}, "give its size with --row-shape"),
        ("user,tx,gain\na,A,1", {"axes": "user,tx"}, "allowed: no --axes, or AXIS=COLUMN"),
    ],
)
def test_a_hint_names_the_real_cause(content, options, expected, write):
    with pytest.raises(InputError, match=expected) as refusal:
        import_gains(write(content), **options)
    assert "--missing" not in str(refusal.value)


@pytest.mark.parametrize("users", ["u1,u2", "ann,bob"])
def test_the_hint_for_a_row_per_transmitter_reads_it(users, write):
    path = write(f"AP,{users}\nA,9,2\nB,1,8")
    with pytest.raises(InputError, match="give --axes transmitter,user"):
        import_gains(path)
    found = import_gains(path, axes="transmitter,user").instance
    assert found.gain[0, :, 0].tolist() == [[9, 1], [2, 8]]


def test_a_misspelt_name_is_not_taken_for_a_missing_gain(write):
    with pytest.raises(InputError, match="Check that each name is spelt the same"):
        import_gains(write("user,tx,rb,gain\nann,A,1,5\nanne,A,2,6"))


def test_a_formula_without_a_value_is_no_missing_gain(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["user", "A", "B"])
    book.active.append(["a", 5, "=B2/2"])
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="formulas without stored values"):
        import_gains(tmp_path / "t.xlsx")
