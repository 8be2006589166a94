"""Chapter 18 offers cells for readers to reuse, so they are tried on other data than its own."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bpslib as bp

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "18_own_data.ipynb"


def run_cells(tag, **names):
    """Execute the cells with a tag, with nothing defined but the imports and `names`."""
    names |= {"bp": bp, "np": np, "pd": pd, "plt": plt, "Path": Path, "Markdown": str}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if tag in cell["metadata"].get("tags", []):
            exec("".join(cell["source"]), names)
    return names


@pytest.mark.parametrize("estimand", [bp.Mean(), bp.Quantile(0.5, by="sex")])
def test_the_template_needs_only_its_settings_changed(tmp_path, monkeypatch, estimand):
    monkeypatch.setattr(plt, "show", plt.close)
    nhefs = bp.datasets.nhefs()[["sex", "age", "wt71", "wt82_71"]]
    nhefs.to_stata(tmp_path / "nhefs.dta", write_index=False)
    names = run_cells(
        "template",
        FILE=tmp_path / "nhefs.dta",
        READING={},
        OUTCOME="wt82_71",
        UNIT="kg",
        RESPONSE="sex + age",
        CHECK="age + wt71",
        ESTIMAND=estimand,
        DESIGN=None,
        SEED=1,
        OUTPUT=tmp_path / "weights.csv",
    )
    assert "Of 1,629 sampled units, 1,566 responded" in names["report"]
    assert names["report"].count("95% ") == len(names["fit"].targets)
    assert (pd.read_csv(tmp_path / "weights.csv")["weight"] > 0).sum() == 1566


@pytest.fixture
def waves(tmp_path):
    """Synthetic files in the layout of KLIPS, typed out so that the answer is known."""
    files = {
        "01h": {"hhid01": [3, 1, 2, 4, 5], "h012102": [3600, 1200, 2400, 600, -1]},
        "02h": {"hhid02": [1, 2, 9, np.nan, 4], "h022102": [1800, -1, 900, np.nan, 1200]},
        "03h": {"hhid03": [3, 1, 4], "h032102": [4800, 2400, 0]},
        "01p": {
            "hhid01": [1, 1, 2, 3, 5],
            "p010101": [2, 1, 2, 1, 1],
            "p010102": [20, 10, 10, 10, 10],
            "p010107": [30, 34, 35, 65, -1],
        },
    }
    for name, columns in files.items():
        pd.DataFrame(columns).to_stata(tmp_path / f"klips{name}.dta", write_index=False)
    return tmp_path


def test_wave_files_become_a_row_for_each_first_wave_household(waves):
    wide = run_cells("klips")["klips_households"](waves, [1, 2, 3]).sort_index()
    gap = np.nan
    assert wide.index.tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(
        wide[["income1", "income2", "income3"]],
        [[1, 1.5, 2], [2, gap, gap], [3, gap, 4], [0.5, 1, 0], [gap, gap, gap]],
    )
    assert wide["sex"].fillna("").tolist() == ["male", "female", "male", "", "male"]
    assert wide["age_group"].dropna().tolist() == ["under 35", "35 to 49", "65 and over"]
    panel = bp.Panel(wide.loc[:4], outcomes=["income1", "income2", "income3"], response="1")
    assert panel.attrition()["remaining"].tolist() == [4, 2, 2]


def test_wrong_assumptions_about_the_layout_stop_the_reading(waves):
    names = run_cells("klips")
    with pytest.raises(ValueError, match="one head each"):
        names["klips_heads"](waves, 1, head=1)
    twice = pd.DataFrame({"hhid02": [1, 1], "h022102": [500, 600]})
    twice.to_stata(waves / "klips02h.dta", write_index=False)
    with pytest.raises(ValueError, match="two rows in wave 2"):
        names["klips_income"](waves, 2)
