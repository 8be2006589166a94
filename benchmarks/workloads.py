"""The analyses that are timed in a process of their own, which runs one on request.

All data are synthetic. Everything but `outcomes` must run on the first release too.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

import bpslib as bp
from bpslib.simulation import studies, study_one

LEVELS = {"region": 12, "age": 10, "education": 6}
#: Three factors and five numeric columns: 31 coefficients with the intercept.
WIDE = "C(region) + C(age) + C(education) + x0 + x1 + x2 + x3 + x4"
CLUSTERS = 200

#: An analysis whose data are made already. It returns a standard error, for the sides to compare.
Work = Callable[[], float]


def survey(n: int, clusters: int = 60) -> pd.DataFrame:
    """Draw a survey in which about 70% respond. A factor's largest level is thrice its smallest."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({f"x{j}": rng.normal(size=n) for j in range(5)})
    total, effects = data.sum(axis=1), np.zeros(n)
    for name, count in LEVELS.items():
        shares = np.linspace(1, 3, count)
        data[name] = rng.choice(count, n, p=shares / shares.sum())
        effects += np.linspace(-0.4, 0.4, count)[data[name]]
    responded = rng.random(n) < expit(1 + 0.2 * total + effects)
    data["y"] = (total + effects + rng.normal(size=n)).where(responded)
    data["weight"], data["psu"] = rng.lognormal(0, 0.5, n), rng.integers(clusters, size=n)
    data["stratum"] = data["psu"] // 2
    return data


def probit() -> Work:
    """Three coefficients and 10,000 units."""
    data = study_one("R1", "m1", n=10_000, rng=1)
    return lambda: bp.bps(bp.CrossSection(data, "y", "x1 + x2", "probit"), 2000, rng=1).se


def clustered() -> Work:
    """Eight coefficients, and 10,000 weighted units in 30 strata of two clusters."""
    data, design = survey(10_000), bp.Design("weight", "stratum", "psu")
    terms = "C(education) + x0 + x1"
    return lambda: bp.bps(bp.CrossSection(data, "y", terms, design=design), 2000, rng=1).se


def panel() -> Work:
    """Five waves of 5,000 units, with four coefficients for each wave after the first."""
    rng, n = np.random.default_rng(1), 5000
    data = pd.DataFrame({"x": rng.normal(size=n), "sex": rng.integers(2, size=n)})
    data["y0"], waves = data["x"] + rng.normal(size=n), [f"y{t}" for t in range(5)]
    for t in range(1, 5):
        last = data[waves[t - 1]]
        stays = rng.random(n) < expit(2 + 0.3 * last + 0.2 * data["sex"])
        data[waves[t]] = (0.7 * last + rng.normal(size=n)).where(stays)
    return lambda: bp.bps(bp.Panel(data, waves, "x + sex"), 2000, rng=1).se


def optimal() -> Work:
    """`obps` with 31 coefficients and 10,000 units."""
    data = survey(10_000)
    return lambda: bp.obps(bp.CrossSection(data, "y", WIDE), 2000, rng=1).se


def study() -> Work:
    """25 samples under each response mechanism of study one, as `make reproduce` analyses them."""
    released = getattr(studies, "STUDIES", None)
    one = released["study_one_covariance_1"] if released else studies.reading(1)
    return lambda: pd.concat(one.compute(1, c, range(25)) for c in (0, 4, 8, 10))["se"].median()


def large(n: int) -> Work:
    """Ten numeric covariates."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({f"x{j}": rng.normal(size=n) for j in range(10)})
    formula, total = " + ".join(data), data.sum(axis=1)
    data["y"] = (total + rng.normal(size=n)).where(rng.random(n) < expit(1 + 0.15 * total))
    return lambda: bp.bps(bp.CrossSection(data, "y", formula), 2000, rng=1).se


def questionnaire(n: int, count: int) -> tuple[pd.DataFrame, list[str], dict[str, dict]]:
    """Return a survey in `CLUSTERS` clusters, the names of its outcomes, and four margins."""
    rng, data = np.random.default_rng(2), survey(n, CLUSTERS)
    data["sex"], data["responded"] = rng.integers(2, size=n), data["y"].notna()
    answers = pd.DataFrame({f"y{j}": data["y"] + rng.normal(size=n) for j in range(count)})
    totals = {name: data.groupby(name)["weight"].sum().to_dict() for name in (*LEVELS, "sex")}
    return data.join(answers), list(answers), totals


def raked(data: pd.DataFrame, names: list[str], totals: dict[str, dict]) -> bp.CrossSection:
    """Declare that survey."""
    design, population = bp.Design("weight", "stratum", "psu"), bp.Population(totals)
    return bp.CrossSection(
        data, names, WIDE, design=design, responded="responded", population=population
    )


def outcomes(n: int, count: int) -> Work:
    """The joint posterior of its means."""
    made = questionnaire(n, count)
    return lambda: bp.bps(raked(*made), 2000, rng=1).draws["y0"].std()


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        with open("/proc/self/status", encoding="utf-8") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def serve(name: str, *sizes: str) -> None:
    """Say which bpslib this is, then run one workload for each line of input."""
    works = (probit, clustered, panel, optimal, study, large, outcomes)
    work = {work.__name__: work for work in works}[name](*map(int, sizes))
    print(json.dumps(bp.__file__), flush=True)
    for _ in sys.stdin:
        start = time.process_time()
        se = work()
        print(json.dumps([time.process_time() - start, peak_megabytes(), se]), flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
