import pytest

from femtoopt.report.text import number, percent_share


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (2472.99, 3, "2473"),
        (-999.9, 3, "-1000"),
        (1234567.8, 6, "1234568"),
        (1.23456, 3, "1.23"),
        (2.5e-12, 3, "2.5e-12"),
        (2.5e40, 3, "2.5e+40"),
        (None, 3, "-"),
    ],
)
def test_ordinary_numbers_have_no_exponent(value, digits, text):
    assert number(value, digits) == text


def test_a_tiny_share_does_not_read_as_nothing():
    assert [percent_share(part) for part in (0, 3e-9, 0.25)] == ["0%", "3e-07%", "25.00%"]
