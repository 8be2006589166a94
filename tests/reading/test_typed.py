import datetime
import decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import bpslib as bp

TABLE = pd.DataFrame({"id": [1, 2, 3], "town": ["Bern", np.nan, "Graz"], "y": [0, np.nan, 2.5]})
WRITERS = {
    "old.dta": lambda table, path: table.to_stata(path, write_index=False),
    "new.dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "a.sav": pyreadstat.write_sav,
    "a.zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "a.por": pyreadstat.write_por,
    "a.xpt": pyreadstat.write_xport,
    "a.parquet": lambda table, path: table.to_parquet(path),
    "a.xlsx": lambda table, path: table.to_excel(path, index=False),
    "a.csv.gz": lambda table, path: table.to_csv(path, index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_table_whatever_its_name(tmp_path, name):
    WRITERS[name](TABLE, tmp_path / name)
    assert_frame_equal(bp.read_table(tmp_path / name), TABLE)
    renamed = (tmp_path / name).rename(tmp_path / "가구.csv")
    assert_frame_equal(bp.read_table(renamed, columns=["y", "id"]), TABLE[["y", "id"]])
    assert bp.read_table(renamed, missing=[0, "Graz"]).count().tolist() == [3, 1, 1]
    assert bp.read_table(renamed, text="id").id.tolist() == ["1", "2", "3"]


def test_sas_data_set():
    # The file is TABLE, converted from Stata by the `readstat` program.
    assert_frame_equal(bp.read_table(Path(__file__).parent / "synthetic.sas7bdat"), TABLE)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](pd.DataFrame({"id": range(500), "y": np.arange(500) / 7}), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 + 3])
    with pytest.raises(bp.BpsError, match="cut short"):
        bp.read_table(path)


def test_extended_missing_values_of_stata(tmp_path):
    table = pd.DataFrame({"y": pd.Series([1.5, "a", "z", np.nan], dtype=object)})
    pyreadstat.write_dta(table, tmp_path / "a.dta", missing_user_values={"y": ["a", "z"]})
    np.testing.assert_array_equal(bp.read_table(tmp_path / "a.dta").y, [1.5, *[np.nan] * 3])


def test_stata_integers_with_gaps_and_single_precision_codes(tmp_path):
    table = pd.DataFrame({"n": pd.array([1, None], "Int8"), "y": np.float32([99.9, 2])})
    table.to_stata(tmp_path / "a.dta", write_index=False)
    read = bp.read_table(tmp_path / "a.dta", missing=99.9)
    assert_frame_equal(read, pd.DataFrame({"n": [1, np.nan], "y": [np.nan, 2]}))


def test_declared_missing_values_of_spss(tmp_path):
    table = pd.DataFrame({"y": [5.0, -1, 97, 99], "s": ["a", "X", "b", "b"]})
    declared = {"y": [{"lo": 97, "hi": 99}, -1], "s": ["X"]}
    pyreadstat.write_sav(table, tmp_path / "a.sav", missing_ranges=declared)
    assert bp.read_table(tmp_path / "a.sav").count().tolist() == [1, 3]


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels(tmp_path, kind):
    table = pd.DataFrame({"job": [1, 2, 3, 3], "pay": [0, 250, 4, 310]})
    labels = {"job": {1: "Clerk", 2: "Other", 3: "Other"}, "pay": {0: "None", 4: "Don't know"}}
    path = tmp_path / f"a.{kind}"
    getattr(pyreadstat, f"write_{kind}")(table, path, variable_value_labels=labels)
    with pytest.warns(bp.BpsWarning, match="'pay' has 4 .*Don't know.* in 1 row"):
        assert_frame_equal(bp.read_table(path), table)
    labelled = bp.read_table(path, labels=True, missing={"pay": 4})
    assert labelled.job.tolist() == ["Clerk", "Other (2)", "Other (3)", "Other (3)"]
    np.testing.assert_array_equal(labelled.pay, [0, 250, np.nan, 310])


def test_korean_in_a_stata_file_that_records_no_encoding(tmp_path):
    path = tmp_path / "a.dta"
    table = pd.DataFrame({"town": ["AAAA", "BBBB"], "sex": [1, 2]})
    table.to_stata(path, write_index=False, value_labels={"sex": {1: "CCCC", 2: "DDDD"}})
    content = path.read_bytes()
    for letter, word in zip("ABCD", ["서울", "부산", "남자", "여자"], strict=True):
        content = content.replace(letter.encode() * 4, word.encode("cp949"))
    path.write_bytes(content)
    assert bp.read_table(path, labels="sex").to_numpy().tolist() == [
        ["서울", "남자"],
        ["부산", "여자"],
    ]


def test_numbers_stored_as_text_are_converted_when_asked(tmp_path):
    pd.DataFrame({"y": ["1.5", ".", " 20"]}).to_parquet(tmp_path / "a.parquet")
    table = bp.read_table(tmp_path / "a.parquet", numeric="y")
    np.testing.assert_array_equal(table.y, [1.5, np.nan, 20])


def test_parquet_types(tmp_path):
    table = pd.DataFrame(
        {
            "money": [decimal.Decimal("1.5"), None],
            "yes": pd.array([True, None], "boolean"),
            "long": pd.array([2**53 + 1, None], "Int64"),
            "kind": pd.Categorical(["a", "refused"]),
        },
        index=pd.Index([11, 15], name="id"),
    )
    table.to_parquet(tmp_path / "a.parquet")
    read = bp.read_table(tmp_path / "a.parquet", missing="refused")
    assert read.iloc[0].tolist() == [1.5, True, str(2**53 + 1), "a", 11]
    assert read.count().tolist() == [1, 1, 1, 1, 2]


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_label_declares_its_code_missing(tmp_path, kind):
    path, labels = tmp_path / f"a.{kind}", {0: "No", 1: "Yes", 2: "Refused", 3: "Not at home"}
    table = pd.DataFrame({"vote": [1, 2, 0, 1], "children": [2, 2, 0, 1]})
    getattr(pyreadstat, f"write_{kind}")(table, path, variable_value_labels={"vote": labels})
    by_label = bp.read_table(path, missing=["Refused", "Not at home"])
    assert_frame_equal(by_label, table.assign(vote=[1, np.nan, 0, 1]))
    assert list(bp.read_table(path, missing="Refused", labels=True).vote.dropna()) == [
        "Yes",
        "No",
        "Yes",
    ]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_two_tables_is_refused_by_their_names(tmp_path, read, version):
    parts = []
    for name in ("PEOPLE", "VISITS"):
        pyreadstat.write_xport(TABLE, tmp_path / "a", table_name=name, file_format_version=version)
        parts.append((tmp_path / "a").read_bytes())
    with pytest.raises(bp.BpsError, match="the tables 'PEOPLE', 'VISITS'"):
        read(parts[0] + parts[1][240:], "a.xpt")  # the first three records head the whole file


@pytest.mark.parametrize(
    ("kind", "formats"),
    [
        ("sav", "DATE11 ADATE10 SDATE10 DATETIME23.2 YMDHMS20 TIME8 DTIME11 F8.2"),
        ("dta", "%td %d %tdCCYY-NN-DD %tc %tC %tcHH:MM:SS %tm %9.0g"),
        ("xport", "DATE9. YYMMDD10. E8601DA. DATETIME20. E8601DT. TIME8. HHMM. BEST12."),
    ],
)
def test_ordinary_dates_and_times_are_those_of_pyreadstat(tmp_path, kind, formats):
    # The oldest pyreadstat that we support leaves these as numbers, so it is no reference for them.
    newer = ("DTIME", "E8601", "TIME8.") if pyreadstat.__version__.startswith("1.2.") else ()
    formats = {
        f"v{j}": form for j, form in enumerate(formats.split()) if not form.startswith(newer)
    }
    table = pd.DataFrame(dict.fromkeys(formats, (22_000.0, np.nan, 86_399.0)))
    getattr(pyreadstat, f"write_{kind}")(table, tmp_path / "a", variable_format=formats)
    expected, _ = getattr(pyreadstat, f"read_{kind}")(str(tmp_path / "a"))
    assert_frame_equal(bp.read_table(tmp_path / "a"), expected)


@pytest.mark.parametrize(
    ("kind", "form"), [("sav", "TIME8"), ("sav", "DTIME11"), ("xport", "TIME8.")]
)
def test_a_duration_keeps_its_days_and_its_sign(tmp_path, kind, form):
    table = pd.DataFrame({"id": [1, 2, 3], "took": [25 * 3600, np.nan, -90]})
    getattr(pyreadstat, f"write_{kind}")(table, tmp_path / "a", variable_format={"took": form})
    np.testing.assert_array_equal(bp.read_table(tmp_path / "a").took.dt.total_seconds(), table.took)


def test_a_wild_date_stays_a_number_and_spoils_nothing_else(tmp_path):
    table = TABLE.assign(visit=[9_999_999, 366, np.nan])
    pyreadstat.write_dta(table, tmp_path / "a.dta", variable_format={"visit": "%td"})
    read = bp.read_table(tmp_path / "a.dta")
    assert read.pop("visit").tolist()[:2] == [9_999_999, datetime.date(1961, 1, 1)]
    assert_frame_equal(read, TABLE)


@pytest.mark.parametrize("ids", [range(3), range(101, 104), range(30, 0, -10)])
def test_a_parquet_index_of_evenly_spaced_ids_is_kept(tmp_path, ids):
    TABLE[["y"]].set_axis(pd.RangeIndex(ids, name="id")).to_parquet(tmp_path / "a")
    assert_frame_equal(bp.read_table(tmp_path / "a"), TABLE[["y"]].assign(id=ids))
    assert bp.read_table(tmp_path / "a", columns="id").id.tolist() == list(ids)


def test_the_missing_value_of_r_raises_no_warning(tmp_path):
    values = np.array([0x7FF0_0000_0000_07A2, 0x4004_0000_0000_0000], np.uint64).view(float)
    pq.write_table(pa.table({"y": values}), tmp_path / "a")
    np.testing.assert_array_equal(bp.read_table(tmp_path / "a").y * 2, [np.nan, 5])
