import csv
import io
import re

import numpy as np
import openpyxl
import pytest

from femtoopt import InputError, import_gains

WIDE = "point,A,B,C\np1,-60.5,-80.25,-99\np2,-85,-55.5,-98\np3,-62,-90,-97.5\n"
WIDE_DB = [[[-60.5, -80.25], [-62, -90]], [[-85, -55.5], [-np.inf, -np.inf]]]
LONG = """\
cell,user,transmitter,subchannel,gain,rate_kbps
A,ann,A,1,1.5e-7,1500
A,ann,A,2,2.5e-7,1500
A,ann,B,1,3e-9,1500
A,ann,B,2,4e-9,1500
B,bob,B,1,5e-7,64
B,bob,B,2,6.25e-7,64
"""
LONG_GAIN = [[[[1.5e-7, 3e-9]], [[0, 5e-7]]], [[[2.5e-7, 4e-9]], [[0, 6.25e-7]]]]


def imported(tmp_path, content, **options):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return import_gains(tmp_path / "t.csv", **options)


def each_line(text, change):
    return "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines()))


def decimal_commas(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "plain": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": decimal_commas,
    "quoted decimal commas": lambda text: re.sub(
        r"[^;\n]+", r'"\g<0>"', decimal_commas(text)
    ).replace(";", ","),
    "tabs in utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "aligned": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " ,\xa0"),
    "mark and crlf": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "declared delimiter": lambda text: "sep=;\n" + decimal_commas(text),
    "title": lambda text: "Survey, second floor\n\n" + text,
    "padded title": lambda text: "Survey;;;\n;;;\n" + decimal_commas(text),
    "comments": lambda text: "# user, transmitter\n# " + text + "# end\n",
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "margins": lambda text: each_line(text, lambda _, line: f",{line},,"),
    "index column": lambda text: each_line(text, lambda n, line: f"{n - 1 if n else ''},{line}"),
    "footnote": lambda text: text + "\nExported by hand\n",
    "minus signs": lambda text: text.replace("-", "\N{MINUS SIGN}"),
    "full-width digits": lambda text: text.replace(".5", "\uff0e\uff15"),
    "upper case": str.upper,
    "thousands": lambda text: text.replace("1500", '"1,500"'),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_tables_as_people_save_them(saved, tmp_path):
    wide = imported(tmp_path, saved(WIDE), unit="db").instance
    np.testing.assert_allclose(wide.gain[0], 10 ** (np.array(WIDE_DB) / 10), rtol=1e-14)
    assert wide.cell_names == ("A", "B")
    assert str(wide.user_names).lower() == "(('p1', 'p3'), ('p2',))"
    long = imported(tmp_path, saved(LONG)).instance
    assert long.gain.tolist() == LONG_GAIN
    assert long.rate_kbps.tolist() == [[1500], [64]]


def test_row_order_letter_case_and_the_spelling_of_numbers_do_not_matter(tmp_path):
    header, *rows = LONG.replace("A,ann,B,2,", "a,ANN,b,2.0,").splitlines()
    assert imported(tmp_path, "\n".join([header, *rows[::-1]])).instance.gain.tolist() == LONG_GAIN


def test_a_code_page_is_asked_for(tmp_path):
    content = WIDE.replace("p2", "K\xfcche").encode("cp1252")
    with pytest.raises(InputError, match=r"line 3 has the byte 0xfc.*--encoding cp1252"):
        imported(tmp_path, content, unit="db")
    result = imported(tmp_path, content, unit="db", encoding="cp1252")
    assert result.instance.user_names[1] == ("K\xfcche",)


@pytest.mark.parametrize(
    ("content", "options", "gain"),
    [
        ("UE,BS,RB,Path loss (dB)\n7,1,1,30\n7,1,2,20", {}, [[[[1e-3]]], [[[1e-2]]]]),
        ("user,tx,sc1,sc2\na,A,3,4", {}, [[[[3]]], [[[4]]]]),
        ("user,tx,re,im\na,A,3,-4", {"unit": "amplitude"}, [[[[25]]]]),
        ("user,tx,h\na,A,3-4i\nb,A,(0+2j)", {"unit": "amplitude"}, [[[[25], [4]]]]),
        ("wer,wo,a,b\nx,A,3,4", {"axes": "user=wer,tx=wo", "variable": "b"}, [[[[4]]]]),
        ("user,x,y,A (dB),B (dB)\na,5,6,-10,-20", {}, [[[[0.1]]]]),
        ("user,cell,A,B\na,B,9,1\nb,A,2,8", {}, [[[[2, 8]], [[9, 1]]]]),
        ("user,subchannel,A\na,10,1\na,9,2", {}, [[[[2]]], [[[1]]]]),
        ("user,1,2\na,9,1\nb,2,8", {}, [[[[9, 1]], [[2, 8]]]]),
        (",0,1\n0,9,1\n1,2,8", {}, [[[[9, 1]], [[2, 8]]]]),
        ("A,B\n9,1\n2,8", {}, [[[[9, 1]], [[2, 8]]]]),
        ("# A B\n9 1\n2 8", {}, [[[[9, 1]], [[2, 8]]]]),
        ("9,1\n2,8", {}, [[[[9, 1]], [[2, 8]]]]),
        ("9,1,2\n3,8,2\n1,1,7", {"select": "user=0:2"}, [[[[9, 1]], [[3, 8]]]]),
        ("9,1\n2,8", {"axes": "transmitter,cell"}, [[[[9, 2]], [[1, 8]]]]),
        ("user,A,B\na,9,\nb,N/A,8", {"missing": 0}, [[[[9, 0]], [[0, 8]]]]),
        ("user;A\na;1,250", {"decimal": ","}, [[[[1.25]]]]),
        ("drop,user,A\n1,a,5\n2,a,6", {"select": "drop=1"}, [[[[5]]]]),
        ("user,A,B,C\na,1,2,3\nb,x,5,4", {"select": "tx=b,c"}, [[[[5, 4]], [[2, 3]]]]),
    ],
)
def test_layouts(content, options, gain, tmp_path):
    np.testing.assert_allclose(imported(tmp_path, content, **options).instance.gain, gain)


def test_each_drop_has_its_own_users_and_demands(tmp_path):
    content = "drop,user,service,demand,A\n10,a,voice,8,5\n9,b,data,70,6\n9,c,data,0,7"
    first, second = imported(tmp_path, content).instances
    assert (first.name, first.user_names) == ("t-drop09", (("b", "c"),))
    assert (first.rate_kbps.tolist(), second.voice.tolist()) == ([[70, 0]], [[True]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (WIDE, "user 'p1', transmitter 'A': the gain is -60.5; .*--unit db"),
        ("user,A,B\na,1,", "transmitter 'B': the gain is missing"),
        ("user,A\na,1\nb,one", "line 3, column 'A' is 'one'"),
        ("user,A\na,1,5\nb,2,5", "line 2 has 3 entries"),
        ("user;A\na;1,250", "line 2: the comma in '1,250' may mark decimals or thousands"),
        ("user;A\na;1,5\nb;2.5", "line 3, column 'A' is '2.5'"),
        ("user,A\na,1\nb,2\nTotal,3", "no row of units or totals"),
        ("user,A\na,1\n,2", "line 3, column 'user' is empty"),
        ("user,A,a\nx,1,2", "2 columns are headed 'a'"),
        ("user,A\na,1\nA,2", "lines 2 and 3 both give user 'a'"),
        ("user,cell,gain\na,A,1", "--axes transmitter=cell"),
        ("user,tx,foo,bar\na,A,1,2", "--variable, from 'foo', 'bar'"),
        (
            "user,cell,A,B\na,C,1,2",
            "line 2: the cell is 'C'; allowed: one of the transmitters A, B",
        ),
        (LONG.replace("A,ann,B,2,4e-9,1500\n", ""), "subchannel 2, .*'B': the gain is missing"),
        (LONG.replace("4e-9,1500", "4e-9,15"), "line 5 gives user 'ann' another demand"),
        ("user,A\n", "no rows of gains"),
        (",,\n,,\n", "no rows of gains"),
        ("", "the file is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel"),
    ],
    ids=range(19),
)
def test_the_cause_is_named(content, expected, tmp_path):
    with pytest.raises(InputError, match=rf"t\.csv: .*{expected}"):
        imported(tmp_path, content)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Survey"])
    book.active.append([])
    for row in csv.reader(io.StringIO(LONG)):
        book.active.append([None, *(float(text) if text[0].isdigit() else text for text in row)])
    other = book.create_sheet("Other")
    other.append(["Read me first"])
    book.save(tmp_path / "t.xlsx")
    assert import_gains(tmp_path / "t.xlsx").instance.gain.tolist() == LONG_GAIN
    other.append(["user", "A"])
    other.append(["a", "0,5"])
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="--sheet; the sheets are 'Sheet', 'Other'"):
        import_gains(tmp_path / "t.xlsx")
    assert import_gains(tmp_path / "t.xlsx", sheet="other").instance.gain.item() == 0.5
