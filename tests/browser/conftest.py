import os

import pytest

from tests.browser import driver


@pytest.fixture(scope="session")
def browser():
    if not driver.CHROMIUM:
        reason = "Chromium is not on PATH. Install it, or give its path in SAECORE_CHROMIUM."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with driver.chromium() as running:
        yield running


@pytest.fixture(scope="session")
def address(browser):
    with driver.dashboard() as (url, _):
        yield url


@pytest.fixture
def user(browser, address):
    person = driver.User(browser, address)
    yield person
    assert [url for url in person.requests if not url.startswith((address, "data:", "blob:"))] == []
    person.page.context.close()
