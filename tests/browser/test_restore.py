"""Work outlives a reload and a dropped connection, for its own browser alone, until it is forgotten."""

import copy
import time

import pytest
from playwright.sync_api import expect

from tests.browser import driver
from tests.browser.test_privacy import streamlit_run

# Lets a test cut the page's connection, and keep it cut, as sleep does.
_CUTTABLE = """window.WebSocket = class extends WebSocket {
    constructor(url, protocols) {
        super(window.asleep ? `${url}-unreachable` : url, protocols);
        window.socket = this;
    }
};"""


def unfinished(folder, title):
    """An analysis and its data. It lacks a direct estimate, which spares every page a fit."""
    (folder / "areas.csv").write_text("code,value\nA,1\nB,2\nC,3\n")
    (folder / "analysis.toml").write_text(f'title = "{title}"\n[data]\nareas = "areas.csv"\narea = "code"\n')
    return folder / "analysis.toml", folder / "areas.csv"


@pytest.fixture(scope="module")
def forgetful(browser, tmp_path_factory):
    """A server that was given a file, and whose sessions end a second after their browser leaves."""
    given, _ = unfinished(tmp_path_factory.mktemp("given"), "Given to all")
    with streamlit_run("--server.disconnectedSessionTTL=1", "--", given) as (url, _):
        yield f"{url}/data"


def shows(user, text):
    expect(user.page.get_by_text(text).locator("visible=true").first).to_be_visible(timeout=30_000)


def second_tab(user, address):
    tab = copy.copy(user)
    tab.page = user.page.context.new_page()
    tab.page.goto(address)
    return tab


def test_work_comes_back_to_its_own_browser_until_it_is_forgotten(browser, forgetful, tmp_path):
    user = driver.User(browser, forgetful, in_a_hurry=True)
    user.upload(*unfinished(tmp_path, "Confidential"))
    user.page.context.add_init_script(_CUTTABLE)
    assert user.page.evaluate("dispatchEvent(new Event('beforeunload', {cancelable: true}))"), "no need for a warning"
    user.page.reload()
    shows(user, "Confidential")
    assert user.page.url == forgetful
    (cookie,) = [cookie for cookie in user.page.context.cookies() if cookie["name"].split("-")[-1].isdigit()]
    assert cookie["httpOnly"] and cookie["sameSite"] == "Strict"

    stranger = driver.User(browser, forgetful, in_a_hurry=True)
    shows(stranger, "Given to all")
    assert "Confidential" not in stranger.text
    stranger.page.context.close()

    tab = second_tab(user, forgetful)
    shows(tab, "a copy of the work in your other tab")
    user.page.evaluate("window.asleep = true; window.socket.close()")
    time.sleep(1.5)
    user.page.evaluate("window.asleep = false")
    expect(user.page.locator('[data-testid="stApp"]')).to_have_attribute("data-test-connection-state", "CONNECTED")
    user.wait()
    shows(user, "Confidential")
    user.page.get_by_role("button", name="Undo").first.click()
    shows(user, "Given to all")
    tab.page.reload()
    shows(tab, "Confidential")

    user.page.get_by_role("button", name="Forget my work").click()
    user.page.get_by_role("button", name="Forget it now").click()
    for each in (user, tab):
        shows(each, "Your work was forgotten")
    tab.wait()
    tab.page.reload()
    shows(tab, "Given to all")
    assert "Confidential" not in tab.text and "expired" not in tab.text
    expect(tab.page.get_by_role("button", name="Undo").first).to_be_disabled()
    user.page.context.close()


def test_work_from_before_a_restart_is_said_to_have_expired(browser, forgetful):
    name = f"saecore-{forgetful.split(':')[2].split('/')[0]}"
    context = browser.new_context()
    stale = {name: "issued.elsewhere", f"{name}-unsaved": "1"}
    context.add_cookies([{"name": key, "value": value, "url": forgetful} for key, value in stale.items()])
    page = context.new_page()
    page.goto(forgetful)
    expect(page.get_by_text("Your unsaved work has expired")).to_be_visible()
    context.close()
