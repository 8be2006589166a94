import numpy as np
import pytest

import bpslib as bp


def column(values, separator=","):
    return f"id{separator}y\n" + "".join(f"u{i}{separator}{v}\n" for i, v in enumerate(values))


class TestDecimalMarks:
    @pytest.mark.parametrize(
        ("cell", "separator", "point", "comma"),
        [("1.234", ";", 1.234, 1234), ("1,234", ";", 1234, 1.234), ("1,234", "\t", 1234, 1.234)],
    )
    def test_three_digits_after_a_mark_are_ambiguous(self, read, cell, separator, point, comma):
        content = column([cell, 20], separator)
        with pytest.raises(bp.BpsError, match=f"'{cell}' on line 2 .* with decimal=','"):
            read(content)
        assert read(content, decimal=".").y[0] == point
        assert read(content, decimal=",").y[0] == comma

    def test_another_value_or_column_settles_the_mark(self, read):
        assert read(column(["1.234", "0.125"], ";")).y[0] == 1.234
        assert read(column(["1.234", "1.000.000"], ";")).y[0] == 1234
        assert read("x;y\n2,5;1.234\n", columns="y").y[0] == 1234
        assert read("x;y\n2.5;1.234\n").y[0] == 1.234

    def test_a_comma_separated_file_has_decimal_points_by_convention(self, read):
        assert read(column(["1.234"])).y[0] == 1.234
        with pytest.warns(bp.BpsWarning, match="is 1234 with decimal='.'"):
            assert read(column(['"1,234"'])).y[0] == 1234

    def test_a_list_of_codes_does_not_turn_decimals_into_thousands(self, read):
        with pytest.warns(bp.BpsWarning, match="lists of choices"):
            assert read('media,y\n"1,2",1.234\n').y[0] == 1.234
        with pytest.raises(bp.BpsError, match="decimal="):
            read('pay,y\n"31,25",1.234\n')
        assert read('media,y\n"1,2",1.234\n', text="media").y[0] == 1.234

    @pytest.mark.parametrize("separator", ",;\t")
    def test_ticked_choices_do_not_pass_quietly_for_decimals(self, read, separator):
        content = column(['"2,3"', 1, '"1,2"', ""], separator)
        with pytest.warns(bp.BpsWarning, match=r"'2,3' on line 2.*text=\['y'\]"):
            read(content)
        assert read(content, text="y").y[2] == "1,2"
        assert read(content, decimal=",").y[2] == 1.2

    @pytest.mark.parametrize("cells", [["1,5", 2, "2,5"], ["1,3", "3,3", "1,7", 2], ["1,7", "1,8"]])
    def test_small_decimals_are_not_taken_for_choices(self, read, cells):
        assert read(column(cells, ";")).y.tolist() == [
            float(f"{c}".replace(",", ".")) for c in cells
        ]

    def test_marks_that_disagree_are_refused(self, read):
        with pytest.raises(bp.BpsError, match=r"mixes decimal marks: '1.5' on line 2 and '2,5'"):
            read(column(["1.5", "2,5"], ";"))
        with pytest.raises(bp.BpsError, match="not a number under decimal=','"):
            read(column(["1.5"], ";"), decimal=",")

    @pytest.mark.parametrize(
        ("cell", "value"),
        [("−2.5", -2.5), ("+3", 3), ("1E3", 1000), (".5", 0.5), ("5.", 5), ("1'250.5", 1250.5),
         ("12,34,567", 1234567), ("-$5.5", -5.5), ("12.5%", 0.125), ("5000원", 5000),
         ("１．５", 1.5), ("-Inf", -np.inf),
         ("0.1234567890123456789", 0.1234567890123456789)],
    )  # fmt: skip
    def test_spellings(self, read, cell, value):
        assert read(column([cell], "\t")).y[0] == value

    def test_units_that_disagree_are_not_stripped(self, read):
        with pytest.raises(bp.BpsError, match="one scale"):
            read(column(["5%", "7"]))
        with pytest.warns(bp.BpsWarning, match="'€7'"):
            assert read(column(["$5", "€7"])).y[1] == "€7"


class TestTypes:
    def test_identifiers_keep_every_digit(self, read):
        table = read("a,b\n007,9007199254740993\n7,9007199254740992\n")
        assert table.a.tolist() == ["007", "7"]
        assert table.b.nunique() == 2

    def test_padded_numbers_do_not_become_categories_unannounced(self, read):
        content = column(["08", "35", "35"])
        with pytest.warns(bp.BpsWarning, match=r"leading zeros.*numeric=\['y'\]"):
            assert read(content).y[0] == "08"
        assert read(content, numeric="y").y.tolist() == [8, 35, 35]

    def test_words_among_numbers_are_neither_missing_nor_quietly_categories(self, read):
        content = column([5, 6, 7, "refused", 4])
        with pytest.warns(bp.BpsWarning, match=r"line 5.*missing=\['refused'\]"):
            assert read(content).y.notna().all()
        with pytest.raises(bp.BpsError, match="'refused'"):
            read(content, numeric="y")
        np.testing.assert_array_equal(read(content, missing="refused").y, [5, 6, 7, np.nan, 4])

    def test_a_row_of_units_under_the_names_can_be_skipped(self, read):
        content = "age,pay\nyears,euros\n30,5\n40,6\n"
        with pytest.raises(bp.BpsError, match=r"header=2.*skip=\[2\]"):
            read(content)
        assert read(content, skip=2).age.tolist() == [30, 40]

    def test_none_is_an_answer_and_namibia_can_be(self, read):
        content = column(["None", "NA", "ZA"])
        assert read(content).y.isna().tolist() == [False, True, False]
        assert read(content, text="y").y.tolist() == ["None", "NA", "ZA"]

    def test_truth_values_keep_their_gaps(self, read):
        values = read(column(["TRUE", "", "false"])).y
        assert values.dtype == "boolean"
        assert (values.sum(), values.count()) == (1, 2)


class TestMissingCodes:
    @pytest.mark.parametrize("code", [-1, "-1", [-1.0], {"y": -1}, {"*": [-1]}, np.array([-1])])
    def test_a_declared_code_matches_however_it_is_written(self, read, code):
        table = read(column(["-1", "-1,0", "2,5"], ";"), missing=code)
        np.testing.assert_array_equal(table.y, [np.nan, np.nan, 2.5])

    def test_a_code_with_a_thousands_mark_follows_the_decimal_mark(self, read):
        assert read(column(["9.999", "2,5"], ";"), missing=9999).y.isna()[0]
        assert read(column(["9.999", "2.5", 9999], ";"), missing=9999).y[0] == 9.999

    @pytest.mark.parametrize("code", [-7, "Refused"])
    def test_a_code_that_matches_nothing_is_reported(self, read, code):
        content = column([5, "refused", -1, "NA"])
        for missing in ([-1, "refused", "NA", code], {"y": [code, -1], "*": "refused"}):
            with pytest.warns(bp.BpsWarning, match=f"No value or label matches '{code}', declared"):
                assert read(content, missing=missing).y.count() == 1

    def test_a_code_that_several_columns_share_need_only_be_in_one(self, read):
        assert read(column([5, -1]), missing={"id": -1, "y": -1}).y.count() == 1

    def test_the_codes_of_a_column_that_is_not_read_are_not_looked_for(self, read):
        assert len(read(column([5, 6]), missing={"y": -1}, columns="id")) == 2

    def test_codes_for_one_column_leave_the_others_alone(self, read):
        table = read("id,y\n9999,9999\n9998,5\n", missing={"y": [9999]})
        assert table.isna().sum().tolist() == [0, 1]

    @pytest.mark.parametrize(
        ("values", "code"),
        [
            ([250, 310, 120], -1),
            ([0, 1, 1, 0], -1),
            ([1, 2, 3, 4, 5], -9),
            ([1, 2, 3, 4, 5], 9),
            ([1, 2], 9),
            (range(18, 91), 999),
            ([*range(18, 91), 99, 99, 99], 99),
            ([250.5, 310, 120], 9999),
            ([-3.5, 2.5, -1.25, 8.5], -99),
            ([*range(5000, 20000, 37), *[9999] * 4], 9999),
            ([*np.linspace(-20.01, 20, 50), *[-9] * 5], -9),
        ],
    )
    def test_an_undeclared_code_is_kept_and_reported(self, read, values, code):
        content = column([*values, code])
        with pytest.warns(bp.BpsWarning, match=rf"missing=\{{'y': \[{code}\]\}}"):
            assert read(content).y.iloc[-1] == code
        assert read(content, missing={"y": []}).y.iloc[-1] == code
        assert np.isnan(read(content, missing=code).y.iloc[-1])

    @pytest.mark.parametrize(
        "values",
        [range(1, 10), range(1, 100), range(1, 10000), range(-3, 4), [-1, 1], range(-12, 15),
         [-3.5, -1, 0.2, 4], [0, 1, 2, 3, 4, 5, 6, 8], [60, 72, 85, 99, 91, 104], [8, 9]],
    )  # fmt: skip
    def test_ordinary_values_raise_no_alarm(self, read, values):
        assert read(column(values)).y.tolist() == list(values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": {"yy": [1]}}, "Did you mean 'y'"),
        ({"missing": [None]}, "neither a number nor text"),
        ({"columns": []}, "columns is empty"),
        ({"decimal": ";"}, "decimal='.' or decimal=','"),
        ({"encoding": "korean1"}, "not a text encoding"),
        ({"separator": "::"}, "one character"),
        ({"header": -1}, "whole number"),
        ({"header": 9}, "points at no names"),
        ({"sheet": "Data"}, "does not apply"),
        ({"text": "y", "numeric": "y"}, "contradicts"),
        ({"labels": "y"}, "no value labels"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(bp.BpsError, match=message):
        read(column([1, 2]), **options)
