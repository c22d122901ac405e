"""Headings stay over their columns, and numbers that are no gains become no transmitters."""

import numpy as np
import pytest

from femtoopt import InputError, import_gains


def levels(path, unit="db", **options):
    """The transmitters, and each user's gains in dB. Transmitter i is made to serve user i."""
    found = import_gains(path, unit=unit, **options).instance
    gain_db = np.round(10 * np.log10(found.gain[0, :, 0]), 9)
    return found.cell_names, [names[0] for names in found.user_names], gain_db.tolist()


def test_padded_headings(samples):
    for missing in (None, "-inf"):
        for name, expected in zip("ABCD", (-50, -91, -82, -73), strict=True):
            options = {"select": f"user=1,transmitter={name}", "missing": missing}
            assert levels(samples / "padded-headings.txt", **options)[2] == [[expected]]


def test_a_hash_heads_the_row_numbers(samples):
    gain_db = [[-55, -80, -90], [-82, -58, -88], [-91, -85, -52]]
    assert levels(samples / "hash-heading.csv") == (("AP1", "AP2", "AP3"), [*"123"], gain_db)


def test_numbered_points_are_users(samples):
    found = import_gains(samples / "numbered-points.csv", unit="db").instance
    assert (found.cell_names, found.user_names) == (("AP1", "AP2"), (("101", "205"), ("102",)))


@pytest.mark.parametrize(
    "content",
    [
        "user\t\teast\t\twest\n7\t-50\t-91\n3\t-94\t-55",
        "user\t\teast\twest\n7\t-50\t-91\n3\t\t-94\t-55",
        "\teast\t\twest\n7\t-50\t-91\n3\t-94\t-55",
        "#;east;west\n7;-50;-91\n3;-94;-55",
        "#,east,west,comment\n7,-50,-91,\n3,-94,-55,",
        "% east west\n7 -50 -91\n3 -94 -55",
        "# user east west\n7 -50 -91\n3 -94 -55",
        "Messpunkt,east,west\n7,-50,-91\n3,-94,-55",
        "user,east,serial,west\n7,-50,1001,-91\n3,-94,1002,-55",
    ],
)
def test_other_headings_of_those_kinds(content, write):
    assert levels(write(content)) == (("east", "west"), ["7", "3"], [[-50, -91], [-94, -55]])


@pytest.mark.parametrize(
    ("content", "unit", "left_out"),
    [
        ("user,AP1,AP2,celsius\na,-50,-90,21.5\nb,-80,-60,21.5", "db", "'celsius'"),
        ("user,AP1,AP2,age\na,1e-5,1e-9,30\nb,1e-8,1e-6,30", "linear", "'age'"),
        ("user,AP1,AP2,tx_power_dbm\na,50,90,20\nb,80,60,20", "loss-db", "'tx_power_dbm'"),
        ("1,-50,-90\n2,-80,-60", "db", "1"),
    ],
)
def test_other_numbers_are_left_out_by_name(content, unit, left_out, write):
    assert levels(write(content), unit)[2] == [[-50, -90], [-80, -60]]
    assert f"left out: column {left_out}." in import_gains(write(content), unit=unit).warnings


def test_a_column_that_may_be_either_is_named(write):
    path = write("Ort,AP1,AP2\n101,55,80\n102,82,58")
    assert "unlike the others: column 'Ort'" in import_gains(path, unit="loss-db").warnings[0]
    assert levels(path, "loss-db", axes="user=Ort")[:2] == (("AP1", "AP2"), ["101", "102"])
    macro = import_gains(write("macro,AP1,AP2\n50,55,80\n102,82,58"), unit="loss-db")
    assert macro.instance.cell_names == ("macro", "AP2") and "unlike" not in str(macro.warnings)


def test_padding_that_cannot_be_undone_is_refused(write):
    path = write("user\tA\t\t\tB\na\t-50\t-91\t-3\nb\t-94\t-55")
    with pytest.raises(InputError, match="line 2 has a number under no heading"):
        import_gains(path, unit="db", missing="none")
