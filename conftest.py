"""Settings that pytest shares between tests/, the doctests and the notebooks."""

import os

import pytest

# Tests run one to a core, and a threaded BLAS would only compete with them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

collect_ignore = ["tests/book/example.py"]
collect_ignore_glob = ["notebooks/*.py"]


def pytest_addoption(parser):
    parser.addoption("--browser", action="store_true", help="run only the tests that need Chromium")


def pytest_configure():
    import matplotlib

    # Not through MPLBACKEND, which the notebooks' kernels would inherit.
    matplotlib.use("agg")


def pytest_collectstart(collector):
    # Progress bars and the paths in warnings vary. The build checks which cells warn.
    if collector.path.suffix == ".ipynb":
        collector.skip_compare += ("stderr",)
        # A report's page holds figures, which nbval compares nowhere else either.
        collector.sanitize_patterns[r'srcdoc="[^"]*"'] = "srcdoc"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Keep the browser tests apart, since they need a built site."""
    kept, others = [], []
    for item in items:
        needs_browser = "chromium" in getattr(item, "fixturenames", ())
        (kept if needs_browser == config.getoption("--browser") else others).append(item)
    items[:] = kept
    config.hook.pytest_deselected(items=others)
