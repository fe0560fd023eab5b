"""`streamlit run` on the dashboard, loading the estimation core while the browser loads Streamlit."""

import sys
from pathlib import Path

from streamlit import runtime
from streamlit.web import cli

from dashboard import warm_up

if __name__ == "__main__":
    warm_up.start(warm_up.FIRST_PAGE, runtime.exists)
    cli.main(["run", str(Path(__file__).with_name("app.py")), *sys.argv[1:]], prog_name="streamlit")
