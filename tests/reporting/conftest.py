"""Chromium, for the test that `pytest --browser` runs."""

import pytest


@pytest.fixture
def chromium():
    from tools import browser

    with browser.chromium() as launched:
        yield launched
