import gc
import weakref

from saecore.advice.opening import Work
from saecore.settings import Analysis
from tests.dashboard.test_pages import Session


def test_no_control_that_was_ever_drawn_holds_on_to_forgotten_work(monkeypatch):
    blank = Work(Analysis(), {})
    monkeypatch.setattr("dashboard.state.session.demo_work", lambda name: blank)
    session = Session(work=Work(Analysis(data={"areas": "mine.csv"}), {"mine.csv": b"code,value\nA,1\nB,2\n"}))
    session.go("Data")
    work = weakref.ref(session.space.work)
    session.space = None
    session.press("Forget it now")
    assert "forgotten" in session.said("info")
    gc.collect()
    assert work() is None
