import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import bpslib as bp
from bpslib.reading import excel

ROWS = [["id", "y"], [1, 1.234], [2, None], [3, 20], [4, None]]
Y = [1.234, np.nan, 20, np.nan]


@pytest.fixture
def save(tmp_path):
    def save_sheets(rows, change=lambda sheet: None, **others):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        for name, more in others.items():
            sheet = book.create_sheet(name)
            for row in more:
                sheet.append(row)
        book.save(tmp_path / "survey.xlsx")
        return tmp_path / "survey.xlsx"

    return save_sheets


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))


def test_titles_margins_and_empty_sheets_are_passed_over(save):
    rows = [["Survey"], [], *([None, *row] for row in ROWS), [None, ""]]
    table = bp.read_table(save(rows, lambda sheet: sheet.merge_cells("A1:C2"), Empty=[]))
    assert list(table) == ["id", "y"]
    np.testing.assert_array_equal(table.y, Y)


def test_a_true_number_is_never_subject_to_the_decimal_mark(save):
    table = bp.read_table(save([*ROWS, [5, "2,5"], [6, "NA"]]))
    np.testing.assert_array_equal(table.y, [*Y, 2.5, np.nan])


def test_several_sheets_need_one_named(save):
    path = save([["Read me"]], Data=ROWS)
    with pytest.raises(bp.BpsError, match=r"'Sheet', 'Data'.*sheet="):
        bp.read_table(path)
    for sheet in ("Data", 2):
        np.testing.assert_array_equal(bp.read_table(path, sheet=sheet).y, Y)
    with pytest.raises(bp.BpsError, match="Did you mean 'Data'"):
        bp.read_table(path, sheet="data")


def test_an_error_cell_is_not_taken_for_nonresponse(save):
    path = save([*ROWS, [5, "#DIV/0!"], [6, "#N/A"]])
    with pytest.raises(bp.BpsError, match="'#DIV/0!' on row 6"):
        bp.read_table(path)
    assert bp.read_table(path, missing="#DIV/0!").y.count() == 2


def test_a_formula_counts_only_by_its_stored_result(save):
    path = save([*ROWS, [5, "=B4*2"]])
    with pytest.raises(bp.BpsError, match="no stored result on row 6"):
        bp.read_table(path)
    rewrite(path, b'<c r="B6">', b'<c r="B6" t="str">')  # as Excel stores a result of ""
    np.testing.assert_array_equal(bp.read_table(path).y, [*Y, np.nan])


def test_merged_cells_are_not_taken_for_nonresponse(save):
    with pytest.raises(bp.BpsError, match="merged over rows 2 to 3"):
        bp.read_table(save(ROWS, lambda sheet: sheet.merge_cells("B2:B3")))


def test_a_number_that_became_a_date_is_reported(save):
    with pytest.warns(bp.BpsWarning, match="'2024-05-01', first on row 6"):
        bp.read_table(save([*ROWS, [5, datetime.datetime(2024, 5, 1)]]))


def test_hidden_rows_and_a_wrong_recorded_range_lose_no_unit(save):
    path = save(ROWS, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    rewrite(path, b'ref="A1:B5"', b'ref="A1:B2"')
    np.testing.assert_array_equal(bp.read_table(path).y, Y)


def test_one_column_keeps_its_gaps_and_warns_of_its_foot(save):
    with pytest.warns(bp.BpsWarning, match="3 units.*cannot be counted"):
        assert len(bp.read_table(save([["y"], [1], [], [2]]))) == 3
    with pytest.warns(bp.BpsWarning, match="ends with 1 blank row"):
        assert len(bp.read_table(save([["y"], [1], [], [2], [""]]))) == 4


def test_an_escaped_carriage_return_is_padding(save):
    path = save([["id", "region"], [1, "West"], [2, "West!"], [3, "a!b"], [4, "k_x1234_"]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"t!", b"t_x000D_").replace(b"a!", b"a_x000D_"))
    assert bp.read_table(path).region.tolist() == ["West", "West", "a\rb", "k_x1234_"]


def test_a_vast_sheet_is_refused_before_its_rows_are_spelt_out(save, monkeypatch):
    path = save(ROWS, lambda sheet: sheet.cell(40_000, 16_000, "stray"))
    monkeypatch.delattr(excel, "_xlsx_rows")
    with pytest.raises(bp.BpsError, match="40,000 rows or more and 16,000 columns"):
        bp.read_table(path)


def test_the_format_of_excel_97():
    # The file was written with xlwt. Its sheet Data holds ROWS under a title.
    path = Path(__file__).parent / "synthetic.xls"
    np.testing.assert_array_equal(bp.read_table(path, sheet="Data").y, Y)
    with pytest.raises(bp.BpsError, match="'#DIV/0!' on row 3"):
        bp.read_table(path, sheet="Broken")
