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


def _visit(browser, address, **options):
    person = driver.User(browser, address, **options)
    yield person
    assert [url for url in person.requests if not url.startswith((address, "data:", "blob:"))] == []
    person.page.context.close()


@pytest.fixture
def user(browser, address):
    yield from _visit(browser, address)


@pytest.fixture
def uploader(browser, address):
    """A user who comes with a file, and does not wait for the demo's verdict."""
    yield from _visit(browser, address, in_a_hurry=True)
