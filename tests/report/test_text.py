import pytest

from femtoopt.report.text import number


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
