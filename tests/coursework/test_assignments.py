"""The questions and their tests, run in this process. test_marking.py runs them in nbgrader.

COURSEWORK_IDS=200 tries every assignment on that many student ids, in place of a few.
"""

import copy
import functools
import hashlib
import json
import os
import re
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bpslib as bp
from coursework import sources
from coursework.assignments import marking, surveys
from coursework.grader import following, passes
from coursework.grader.assignment import Assignment, label
from coursework.grader.work import Work

SUBMITTED_AS = "COURSEWORK_SUBMITTED_AS"
SOLUTION = re.compile(r"### BEGIN SOLUTION.*?### END SOLUTION", re.DOTALL)
IDS = int(os.environ.get("COURSEWORK_IDS", 0))
FINGERPRINTS = json.loads((Path(__file__).parent / "released" / "fingerprints.json").read_text())

# For each question, a slip that a student might make: the solution's text, and what replaces it.
MISTAKES = {
    "week1-q1": ('data["answer"].mean() -', 'data["answer"].fillna(0).mean() -'),
    "week1-q2": (" / np.mean(probability)", ""),
    "week1-q3": ('responded.groupby(data["zone"]).transform("mean")', 'data["probability"]'),
    "week1-q4": ("len(zone) / len(data) *", "1 / 3 *"),
    "week1-q5": ("long / (len(data) - unknown)", '(data["answer"] > 45).mean()'),
    "week2-q1": ("range(25)", "range(1)"),
    "week2-q2": ("w @ y / w.sum()", "y[delta].mean()"),
    "week2-q3": ("delta / pi * (y - zeta[3])", "delta * y / pi - zeta[3]"),
    "week2-q4": ("-(w * (1 - pi) * (y - theta)) @ x / n", "0"),
    "week2-q5": ("age + I(age**2) + nights", "age + I(nights**2) + nights"),
    "week3-q1": ("(w @ y - n * eta[2]) / w.sum()", "w @ y / w.sum() - eta[2]"),
    "week3-q2": ("u.T @ u / n", "np.diag(u.var(axis=0))"),
    "week3-q3": ("sigma / n, 4000", "np.diag(np.diag(sigma)) / n, 4000"),
    "week3-q4": ("(ordered[first], ordered[first + span])", "np.quantile(ratio, [0.05, 0.95])"),
    "week3-q5": ("quantile(0.1)", "quantile(0.9)"),
    "week4-q1": ('- data["area"].mean()', '- data.dropna()["area"].mean()'),
    "week4-q2": ("(ps.se / ops.se) ** 2", "ps.se / ops.se"),
    "week4-q3": ("prior_sd]) ** -2", "prior_sd]) ** -1"),
    "week4-q4": ("stats.norm(forecast, prior_sd)", "stats.norm(forecast, prior_sd**2)"),
    "week4-q5": ("w * ops.se)", "post_sd)"),
    "week5-q1": ("phi_2 * variance", "phi_2 * np.sqrt(variance)"),
    "week5-q2": ("np.exp(tipping)", "expit(tipping)"),
    "week5-q3": ("- 1) @ h /", "- 1) @ np.column_stack([h[:, :2], h[:, 2] ** 2]) /"),
    "week5-q4": ('response="owner + debt"', 'response="debt"'),
    "week5-q5": ('response="owner + limit"', 'response="owner"'),
    "week6-q1": ("np.logical_and.accumulate(answered, axis=1)", "answered"),
    "week6-q2": ("probability[at_risk] *=", "probability[at_risk] ="),
    "week6-q3": ("np.average(pay[last, 3], weights=weights[last])", "pay[last, 3].mean()"),
    "week6-q4": ("outcomes=waves", "outcomes=waves[:3]"),
    "week6-q5": ('data[waves].ffill(axis=1)["pay4"]', 'data[waves].ffill()["pay4"]'),
    "week7-q1": ("lstsq(h[delta], y[delta])", "lstsq(h, y)"),
    "week7-q2": ("ps.response_probability", "ps.weights"),
    "week7-q3": ("delta * (y - m) / probability", "delta * (y - m)"),
    "week7-q4": ('sample, outcome_model="age + sex + wt71"', "sample"),
    "week7-q5": ('- data["wt71"].mean()', '- masked["wt71"].mean()'),
    "week8-q1": (
        'responding.groupby(region).sum() / data["finalwgt"].groupby(region).sum()',
        'data["measured"].groupby(region).mean()',
    ),
    "week8-q2": (', strata="stratid", cluster="psuid"', ""),
    "week8-q3": ("raked = adjusted", 'raked = data["finalwgt"] * data["measured"]'),
    "week8-q4": ("(upper - lower) / 2", '1.96 * fit.se["total(highbp)"]'),
    "week8-q5": (
        "np.var(weights[kept]) / np.mean(weights[kept])",
        "np.var(weights) / np.mean(weights)",
    ),
    "capstone-q1": ('missing={"bill": [-9]})', 'missing={"bill": [-9]}).dropna()'),
    "capstone-q2": ("response=formula, design=design", "response=formula"),
    "capstone-q3": ("(fit.se / careless.se) ** 2", "fit.se / careless.se"),
    "capstone-q4": ("estimand=by_tenure, design=design", "estimand=by_tenure"),
    "capstone-q5": (
        '- share * rows["income"].to_numpy()',
        '/ rows["income"].to_numpy() - share',
    ),
    "capstone-q6": ("np.log(0.5) / 2000", "-0.5 / 2000"),
}

MORE_MISTAKES = [
    ("week2-q4", "np.sqrt((bread @ sigma @ bread.T)[3, 3] / n)", 'data["days"].sem()'),
    ("week2-q4", "bread @ sigma @ bread.T", "bread.T @ sigma @ bread"),
    ("week2-q4", "w * (1 - pi) * (y - theta)", "w * (y - theta)"),
    ("week2-q4", "np.sqrt(sigma[3, 3] / n) / w.mean()", "se"),
    ("week8-q3", "range(15)", "range(1)"),
]
# These run a sampler, so their mistakes are tried on one id in four.
SLOW = {"week4-q4", "week5-q4", "week6-q4", "capstone-q4", "capstone-q5"}
FORWARD = """
zeta = np.append(phi, theta)
A = np.column_stack(
    [(contributions(zeta + 1e-3 * e) - contributions(zeta)).mean(0) / 1e-3 for e in np.eye(4)]
)
bread = np.linalg.inv(A)"""
# Other right answers, each a list of replacements in the whole assignment.
OTHER_WAYS = {
    "week2": [
        [("A[3, 3] = -w.mean()", "A[3, 3] = -1"), (" / n) / w.mean()", " / n)")],
        [("-x.T * (pi * (1 - pi)) @ x / n", "-sigma[:3, :3]")],
        [("\nbread = np.linalg.inv(A)", FORWARD), ("u.T @ u / len(u)", "np.cov(u.T)")],
    ],
    "week3": [[("np.sort(ratio), 3600", "np.sort(ratio), 3599")]],
}


@functools.cache
def assignment(name):
    return Assignment(name, sources.master(name))


def edited(name, *replacements, blank=()):
    """The model answers as a student's cells, with some text replaced or some questions undone."""
    cells = copy.deepcopy(assignment(name).master.cells)
    answers = [cell for cell in cells if "-answer" in label(cell)]
    for right, wrong in replacements:
        (cell,) = (cell for cell in answers if right in cell.source)
        cell.source = cell.source.replace(right, wrong)
    for cell in cells:
        if cell in answers and assignment(name).key(cell) in blank:
            cell.source = SOLUTION.sub("raise NotImplementedError()", cell.source)
        cell.source = cell.source.partition("### BEGIN HIDDEN")[0]
    return Work(cells, assignment(name))


def failures(notebook, names=None):
    """Run cells as a kernel would, going on after an error. Return each failed test's error."""
    shell, failed = SimpleNamespace(), {}
    names = {"get_ipython": lambda: shell} if names is None else names
    for cell in notebook.cells:
        try:
            exec(cell.source if cell.cell_type == "code" else "", names)
            shell.last_execution_succeeded = True
        except Exception as error:
            shell.last_execution_succeeded = False
            if label(cell):
                failed[label(cell).partition("-")[2]] = error
    return failed


def lost(work):
    """The questions that fail in both of marking's runs."""
    first = failures(passes.as_it_stands(work, "ab123"))
    return set(first) & set(failures(passes.followed_through(work, "ab123")))


@pytest.fixture(autouse=True)
def beside_the_surveys(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(sources.FOLDER)
    monkeypatch.setitem(sys.modules, "following", following)
    monkeypatch.setattr(sys, "stderr", sys.stderr)  # marking's first cell replaces it
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(SUBMITTED_AS, "ab123")


def mistakes(question):
    return [MISTAKES[question], *(pair for name, *pair in MORE_MISTAKES if name == question)]


def misjudged(name, number):
    """Try right and wrong answers under one id, with its own seed. Yield each wrong verdict."""
    student, names = f"{name}-{number}", {}
    os.environ[SUBMITTED_AS] = student
    exec("\n".join(assignment(name).setup), names)
    for key, question in assignment(name).code.items():
        answer = re.sub(r"(rng=|default_rng\()1\b", rf"\g<1>{number}", "\n".join(question.model))
        for right, wrong in mistakes(f"{name}-{key}"):
            assert answer.count(right) == 1
            if f"{name}-{key}" in SLOW and number % 4:
                continue
            exec(answer.replace(right, wrong), trial := dict(names))
            try:
                exec(question.cell.source, trial)
                yield student, key, f"passed with {wrong}"
            except AssertionError:
                pass
        exec(answer, names)
        try:
            exec(question.cell.source, names)
        except AssertionError as error:
            yield student, key, str(error)
    for way in OTHER_WAYS.get(name, []):
        for key, error in failures(passes.as_it_stands(edited(name, *way), student)).items():
            yield student, key, f"{error}, with {way[0][1]}"


@pytest.mark.filterwarnings("ignore::bpslib.BpsWarning")  # a wrong answer may well cause one
@pytest.mark.parametrize("name", sources.PLAN)
def test_right_answers_pass_and_common_mistakes_fail_whatever_the_id(name):
    count = IDS or {"week1": 8, "week2": 12}.get(name, 3)
    assert [wrong for number in range(count) for wrong in misjudged(name, number)] == []


@pytest.mark.parametrize("name", sources.PLAN)
def test_a_solution_gives_no_warning_and_its_results_fail_under_a_classmates_id(name):
    names, work = {}, edited(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error", bp.BpsWarning)
        assert failures(passes.as_it_stands(work, "ab123"), names) == {}
    # The classmate has every value to full precision, which is the best that typing can do.
    tests_alone = passes.as_it_stands(Work([], assignment(name)), "ab124")
    assert set(failures(tests_alone, names)) == set(assignment(name).code)


@pytest.mark.parametrize("name", sources.PLAN)
def test_follow_through_gives_an_empty_answer_nothing(name):
    assert lost(edited(name, blank=assignment(name).code)) == set(assignment(name).code)


@pytest.mark.parametrize("name", sources.PLAN)
def test_an_unanswered_question_costs_only_its_own_marks(name):
    keys = list(assignment(name).code)
    for key in keys[:-1] if IDS else keys[:1]:
        notebook = passes.followed_through(edited(name, blank=[key]), "ab123")
        assert set(failures(notebook)) == {key}


@pytest.mark.filterwarnings("ignore::bpslib.BpsWarning")
@pytest.mark.parametrize(
    "question", [name for name in MISTAKES if IDS or name[:5] in ("week1", "week2", "week7")]
)
def test_a_mistake_costs_only_its_own_marks(question):
    name, _, key = question.partition("-")
    assert lost(edited(name, MISTAKES[question])) == {key}


def test_follow_through_mends_what_the_student_derived_from_a_wrong_answer():
    work = edited(
        "week2",
        ("range(25)", "range(1)"),
        ("(delta - pi) @ x)", "(delta - pi) @ x)\nmine = expit(x @ phi)"),
        ("w = delta / expit(x @ phi)", "w = delta / mine"),
    )
    assert set(failures(passes.as_it_stands(work, "ab123"))) == {"q1", "q2", "q3", "q5"}
    assert lost(work) == {"q1"}


def test_follow_through_restores_spoilt_data_and_keeps_the_students_own_names():
    work = edited(
        "week1",
        (
            'rate = data["answer"]',
            'data["answer"] = data["answer"].fillna(0)\nrate = data["answer"]',
        ),
        ('data["minutes"].mean()', 'data["minutes"].mean()\n1 / 0\ndata["p"] = data.probability'),
        ('cc_bias(data["probability"]', 'cc_bias(data["p"]'),
    )
    assert lost(work) == {"q1"}


def test_a_later_mistake_still_loses_its_marks_after_an_earlier_one():
    assert lost(edited("week2", MISTAKES["week2-q1"], MISTAKES["week2-q4"])) == {"q1", "q4"}


@pytest.mark.parametrize("name", sources.PLAN)
def test_every_question_has_a_cause_to_suggest_and_a_chapter_already_read(name):
    order = list(sources.PLAN)
    read = {n for week in order[: order.index(name) + 1] for n in sources.PLAN[week]}
    for question in assignment(name).code.values():
        assert question.causes and set(question.causes) <= set(question.asked)
        chapters = set(map(int, re.findall(r"[Cc]hapter (\d+)", question.reread)))
        assert chapters and chapters <= read


@pytest.mark.parametrize(
    ("found", "how"),
    [
        (-0.4567891, "wrong sign"),
        (45.67891, "percentage"),
        (0.4567891**2, "the square of"),
        (0.4567891**0.5, "square root"),
        (0.46, "rounded"),
        (np.nan, "NaN"),
        (0.3, "these data$"),
    ],
)
def test_a_failed_test_says_how_a_value_is_wrong(found, how):
    with pytest.raises(AssertionError, match=how):
        marking.agree("rate", found, 0.4567891)


@pytest.mark.parametrize("name", sources.PLAN)
def test_the_marks_add_up_as_the_teaching_page_says(name):
    totals = {"code": 0, "markdown": 0}
    for cell in sources.master(name).cells:
        totals[cell.cell_type] += cell.metadata.get("nbgrader", {}).get("points", 0)
    assert tuple(totals.values()) == ((30, 20) if name == "capstone" else (20, 5))


@pytest.mark.parametrize("survey", FINGERPRINTS)
def test_an_id_gives_the_data_that_it_gave_when_released(survey, monkeypatch):
    """If these move, work done with one pack can no longer be marked with the next."""
    monkeypatch.delenv(SUBMITTED_AS)
    for student, expected in FINGERPRINTS[survey].items():
        data = getattr(surveys, survey)(student)
        if isinstance(data, tuple):
            data = data[0].assign(forecast=data[1]) if survey == "farms" else data[0]
        is_file = isinstance(data, Path)
        text = (
            data.read_text() if is_file else data.to_csv(float_format="%.8g", lineterminator="\n")
        )
        assert hashlib.sha256(text.encode()).hexdigest()[:16] == expected


def test_real_data_keeps_its_values_and_its_gaps():
    whole = bp.datasets.nhefs(), bp.datasets.nhanes2().drop(columns="finalwgt")
    for part, source in zip([surveys.smokers(""), surveys.examinees("")[0]], whole, strict=True):
        shared = [name for name in part if name in source]
        matched = part[shared].merge(source[shared].drop_duplicates())
        assert len(matched) == len(part) > len(part.dropna())


def test_an_id_gives_the_same_data_everywhere(monkeypatch):
    monkeypatch.delenv(SUBMITTED_AS)
    data = surveys.tenants("ab123")
    assert (data["private"].sum(), data["rent"].count(), data["rent"].sum()) == (154, 172, 207925)
    pd.testing.assert_frame_equal(surveys.tenants(" AB123 "), data)
    assert not np.array_equal(surveys.tenants("ab124")["private"], data["private"])


@pytest.mark.parametrize("student_id", ["", "  ", 123])
def test_a_missing_id_gets_a_remedy(student_id, monkeypatch):
    monkeypatch.delenv(SUBMITTED_AS)
    with pytest.raises(bp.BpsError, match="between the quotation marks"):
        surveys.commuters(student_id)
