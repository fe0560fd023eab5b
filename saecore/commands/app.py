"""saecore app."""

import importlib.util
import os
import socket
import subprocess
import sys
from pathlib import Path

from saecore.errors import InputError


def _is_free(host: str, port: int) -> bool:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        socket.create_server((host, port), family=family).close()
    except OSError:
        return False
    return True


def serve(file: Path | None, port: int | None, host: str, browser: bool) -> int:
    """The private defaults are given as flags too, so that no Streamlit setting on the machine can undo them."""
    if file:
        from saecore.pipeline.opening import open_any

        open_any(file)
    free = next((each for each in ([port] if port else range(8501, 8600)) if _is_free(host, each)), None)
    if free is None:
        raise InputError(
            f"Cannot listen on {host}{f', port {port}' * bool(port)}. Choose another --port, or check --host."
        )
    package = importlib.util.find_spec("dashboard")
    assert package and package.origin
    command = [sys.executable, "-m", "streamlit", "run", str(Path(package.origin).with_name("app.py"))]
    command += [f"--server.address={host}", f"--server.port={free}", f"--server.headless={str(not browser).lower()}"]
    command += ["--browser.gatherUsageStats=false", *(["--", str(file.resolve())] if file else [])]
    if host in ("0.0.0.0", "::"):
        # Without an address to print, Streamlit would ask a web service for this machine's public one.
        command.insert(5, f"--browser.serverAddress={socket.gethostname()}")
    if sys.platform == "win32":
        return subprocess.call(command)
    return os.execv(sys.executable, command)
