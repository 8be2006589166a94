import csv
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bpslib as bp

CLEAN = "id,town,income\n1,Zürich,1250.5\n2,Köln,\n3,Bern,12000\n"
TABLE = pd.DataFrame(
    {"id": [1, 2, 3], "town": ["Zürich", "Köln", "Bern"], "income": [1250.5, np.nan, 12000]}
)
SAVED = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "spaces": CLEAN.replace("Köln,", "Köln,NA").replace(",", " "),
    "aligned": "".join(
        "{:>3} {:>8} {:>8}\n".format(*(cell or "." for cell in line.split(",")))
        for line in CLEAN.splitlines()
    ),
    "spaces and decimal commas": CLEAN.replace("n,\n", "n,NA\n")
    .replace(",", " ")
    .replace(".", ","),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("12000", '"12,000"'),
    "thousands points": "id;town;income\n1;Zürich;1.250,5\n2;Köln;\n3;Bern;12.000\n",
    "thousands spaces": CLEAN.replace("1250", "1\u202f250").replace("12000", "12 000"),
    "currency": CLEAN.replace("1250", "€1250").replace("12000", "12000 €"),
    "title": "Household survey\n\n" + CLEAN,
    "title with commas": "Income, by town\n" + CLEAN,
    "padded title": "Household survey,,\nExported,2024\n,,\n" + CLEAN,
    "padded cells": CLEAN.replace(",", " , ").replace("income", "income\xa0"),
    "empty lines": "\n" + CLEAN.replace("\n", "\n\n") + "  \n",
    "empty rows at the foot": CLEAN + ",,\n,,\n",
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "separator ends each row": CLEAN.replace("\n", ",\n").replace("income,", "income"),
    "empty first column": "".join("," + line for line in CLEAN.splitlines(keepends=True)),
    **{word: CLEAN.replace("Köln,", f"Köln,{word}") for word in ["NA", ".", ".b", "#N/A", "null"]},
}


@pytest.mark.parametrize("form", SAVED)
def test_each_way_of_saving_gives_the_clean_table(read, form):
    assert_frame_equal(read(SAVED[form]), TABLE)


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (CLEAN.replace("Köln,", "Köln"), r"line 3 \('2,Köln'\) has 2", {"short_rows": "pad"}),
        (CLEAN + "\nSource: our survey,,\n", "line 6.*a total or a note", {"footer": 1}),
        (CLEAN + "Total,,13250.5\nProvisional\n", "line 5.*a total or a note", {"footer": 2}),
        (CLEAN.replace("\n3", "\nid,town,income\n3"), "again on line 4", {"skip": [4]}),
        (CLEAN.replace("Köln,", "Köln,#REF!"), "'#REF!' on line 3", {"missing": ["#REF!"]}),
    ],
)
def test_the_option_that_a_message_names_settles_it(read, content, message, option):
    with pytest.raises(bp.BpsError, match=message) as caught:
        read(content)
    ((name, value),) = option.items()
    assert f"{name}={value!r}" in str(caught.value)
    assert_frame_equal(read(content, **option), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,wage,y\n1,900,5\n2,1,200,\n3,800,6\n", "line 3.* has 4"),
        ("x\ty\nA\t1\t2\nB\t3\t4\n", "line 2.* has 3"),
        ('id,note,y\n1,"tall,5\n2,short,6\n', "starts on line 2 has a quotation mark"),
        ("id,y,y\n1,2,3\n", "More than one column is named 'y'"),
        ("id,y, y \n1,2,3\n", "More than one column is named 'y'"),
        ("id,y\n", "no rows"),
        ("\n \n", "no values"),
        ("id,y\n1,2\0\0\0\n" + "2,3\n" * 20, "zero bytes"),
    ],
)
def test_a_broken_table_is_refused(read, content, message):
    with pytest.raises(bp.BpsError, match=message):
        read(content)


def test_duplicate_names_do_not_block_other_columns(read):
    assert read("id,z,z,y\n1,2,3,4\n", columns=["y", "id"]).to_numpy().tolist() == [[4, 1]]


def test_quotation_marks_that_swallow_a_row_are_reported(read):
    with pytest.warns(bp.BpsWarning, match="Lines 2 to 3 were read as one row"):
        read('id,note,y\n1,"tall,5\n2,short",6\n3,a,7\n')
    assert read('id,note,y\n1,"two\nlines",5\n').note[0] == "two\nlines"


def test_a_file_without_names_does_not_lose_its_first_unit(read):
    with pytest.raises(bp.BpsError, match="header=0"):
        read("1,f,NA\n2,m,7\n")
    assert read("1,f,NA\n2,m,7\n", header=0).column_1.tolist() == [1, 2]


def test_years_and_row_labels_are_allowed_in_the_header(read):
    assert list(read("id,2023,2024\n1,5,6\n")) == ["id", "2023", "2024"]
    assert list(read(",x,y\na,b,\nc,d,3\n")) == ["column_1", "x", "y"]
    assert read(",y\n0,5\n1,\n").y.isna().tolist() == [False, True]


def test_a_separator_inside_answers_is_not_taken_for_the_separator(read):
    assert read("id,media\n1,tv;web\n2,tv;radio\n").media.tolist() == ["tv;web", "tv;radio"]
    assert read("Pay, net;age\n1,5;30\n2,5;40\n")["Pay, net"].tolist() == [1.5, 2.5]


def test_spaces_separate_when_asked(read):
    assert read("id   y\n 1   5 \n 2  NA\n", separator=" ").y.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "lines",
    [
        ["Monthly pay", "1 250", "2 300"],
        ["Full name", "Ann Lee", "Bo Kim"],
        ["address", "12 Main", "7 High"],
    ],
)
def test_spaces_inside_one_column_do_not_split_it(read, lines):
    assert read("\n".join(lines)).shape == (2, 1)


class TestMoreHeadings:
    UNITS = "".join(f"{i},{20 + i},{'NS'[i % 2]},{'FM'[i % 3 > 0]}\n" for i in range(1, 31))

    @pytest.mark.parametrize(
        ("headings", "lines"),
        [
            (",,Response,Response\n", [2]),
            (",,Response,\n", [2]),
            (
                'Id,How old?,Where?,Sex?\n"{""Id"":0}","{""Id"":1}","{""Id"":2}","{""Id"":3}"\n',
                [2, 3],
            ),
        ],
    )
    def test_the_first_advice_gives_the_clean_table(self, read, headings, lines):
        content = "id,age,region,sex\n" + headings + self.UNITS
        for tried in (lines[:count] for count in range(len(lines))):
            with pytest.raises(bp.BpsError, match=re.escape(f"skip={lines}")):
                read(content, skip=tried)
        assert_frame_equal(read(content, skip=lines), read("id,age,region,sex\n" + self.UNITS))

    def test_a_first_unit_with_no_numbers_is_still_a_unit(self, read):
        assert len(read("id,age,region,sex\n,,N,F\n" + self.UNITS)) == 31


class TestUnits:
    @pytest.mark.parametrize("blank", ["", " ", '""', "NA"])
    @pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n"])
    def test_a_blank_line_in_one_column_is_a_nonrespondent(self, read, blank, end):
        table = read(end.join(["y", blank, "1", blank, blank, "2", ""]))
        np.testing.assert_array_equal(table.y, [np.nan, 1, np.nan, np.nan, 2])

    def test_blank_lines_that_end_one_column_are_kept_with_a_warning(self, read):
        content = "y\n1\n\n2\n\n\n"
        with pytest.warns(bp.BpsWarning, match=r"2 blank rows.*blank_rows='trim'"):
            assert len(read(content)) == 5
        sizes = [len(read(content, blank_rows=choice)) for choice in ("keep", "trim", "drop")]
        assert sizes == [5, 3, 2]

    def test_one_column_may_have_decimal_commas(self, read):
        np.testing.assert_array_equal(read("y\n1,5\n\n2,25\n").y, [1.5, np.nan, 2.25])

    def test_one_column_under_a_title_needs_its_header_named(self, read):
        content = "Survey\n\ny\n1\n\n2\n3\n"
        with pytest.raises(bp.BpsError, match="header=3"):
            read(content)
        assert len(read(content, header=3)) == 4

    def test_an_empty_row_is_in_doubt_when_no_column_is_always_filled(self, read):
        content = "y1,y2\n1,\n,\n,2\n"
        with pytest.raises(bp.BpsError, match=r"line 3.*blank_rows='keep'"):
            read(content)
        assert len(read(content, blank_rows="keep")) == 3

    @pytest.mark.parametrize("content", ["id,y\n1,5\n,\n2,\n", "y1,y2\n1,2\n3,4\n,\n"])
    def test_an_empty_row_is_never_dropped_quietly_if_it_may_be_a_unit(self, read, content):
        with pytest.warns(bp.BpsWarning, match="Left out 1 row"):
            assert len(read(content)) == 2

    def test_choosing_the_outcome_alone_keeps_its_nonrespondents(self, read):
        assert len(read("id,y\n1,\n2,5\n3,\n", columns="y")) == 3

    @pytest.mark.parametrize("label", ["", "Insgesamt"])
    def test_a_total_is_known_by_its_sum(self, read, label):
        content = "town;y\n" + "Bern;2,5\nGraz;\n" * 60
        with pytest.raises(bp.BpsError, match="footer=1"):
            read(f"{content}{label};150\n")
        assert len(read(f"{content}{label};150\n", footer=0)) == 121
        assert len(read(f"{content}{label};151\n")) == 121

    def test_a_last_nonrespondent_is_not_taken_for_a_note(self, read):
        assert len(read("town,y\nBern,5\nBern,6\nNew York,\n")) == 3


class TestEncodings:
    def test_korean(self, read):
        table = read("가구,성별,소득\n1,남,250\n2,여,\n".encode("cp949"))
        assert list(table) == ["가구", "성별", "소득"]
        assert table["성별"].tolist() == ["남", "여"]

    @pytest.mark.parametrize("word", ["Größe", "SITUAÇÃO", "año", "Müller", "pay (€)", "été"])
    def test_western_words_are_not_taken_for_korean(self, read, word):
        assert list(read(f"{word},y\n1,2\n".encode("cp1252"))) == [word, "y"]

    @pytest.mark.parametrize(
        ("word", "encoding"), [("доход", "cp1251"), ("所得", "cp932"), ("收入", "gbk")]
    )
    def test_other_scripts_need_their_encoding_named(self, read, word, encoding):
        content = f"{word},y\n1,2\n".encode(encoding)
        with pytest.raises(bp.BpsError, match=f"encoding='{encoding}' gives '{word}'"):
            read(content)
        assert list(read(content, encoding=encoding)) == [word, "y"]

    def test_an_unlikely_western_reading_is_shown(self, read):
        with pytest.warns(bp.BpsWarning, match="Windows-1252, which gives 'Pøíjem'"):
            read("Příjem,y\n1,2\n".encode("cp1250"))

    def test_chinese_that_decodes_as_rare_hangul_is_shown(self, read):
        with pytest.warns(bp.BpsWarning, match="read as Korean"):
            read("town,y\n长春,2\n".encode("gbk"))

    def test_two_encodings_in_one_file_do_not_split_a_category(self, read):
        with pytest.raises(bp.BpsError, match="encoding"):
            read("town,y\nKöln,1\n".encode() + "Köln,2\n".encode("cp1252"))

    def test_a_wrong_encoding_is_refused_at_its_line(self, read):
        with pytest.raises(bp.BpsError, match="Line 2 of the file is not utf-8"):
            read(CLEAN.encode("cp1252"), encoding="utf-8")


@settings(
    derandomize=True, max_examples=120, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(
    thousandths=st.lists(st.none() | st.integers(-(10**10), 10**10), min_size=1, max_size=8),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    digits=st.integers(0, 3),
    with_id=st.booleans(),
    told=st.booleans(),
)
def test_a_table_is_read_rightly_or_with_a_message(
    read, thousandths, separator, decimal, grouped, digits, with_id, told
):
    values = [7.0] + [np.nan if k is None else round(k / 1000, digits) for k in thousandths]
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    spelt = [f"{v:{',' * grouped}.{digits}f}".translate(swap) if v == v else "" for v in values]
    rows = [["id", "y"], *enumerate(spelt)] if with_id else [["y"], *zip(spelt)]
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(rows)
    # Commas between cells and only points in numbers: by convention those are decimal points.
    told = told or (separator == "," and decimal == "," and digits == 0)
    with warnings.catch_warnings(record=True, action="always") as doubts:
        try:
            table = read(file.getvalue(), missing={"y": []}, decimal=decimal if told else None)
        except bp.BpsError as error:
            assert not told and "decimal=" in str(error)
            return
    assert len(table) == len(values)
    if told or not doubts:
        np.testing.assert_array_equal(table.y, values)
