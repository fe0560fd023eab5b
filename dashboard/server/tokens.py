"""Gives each browser a token, by which it finds its work again. It travels in a cookie, on the WebSocket alone."""

import hmac
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import cookie_parser
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboard.server import kept

TOKEN_HEADER = "x-saecore-token"
"""How the page's script is told the token. What a client sends under this name is thrown away."""
COOKIE_SECONDS = 30 * 24 * 3600
_KEY = secrets.token_bytes(32)


def _signed(secret: str) -> str:
    return f"{secret}.{hmac.new(_KEY, secret.encode(), 'sha256').hexdigest()}"


def _was_issued(token: str) -> bool:
    """By this very process, so that nobody can choose a token, and a visit alone takes up no memory."""
    return hmac.compare_digest(token.encode(), _signed(token.partition(".")[0]).encode())


def cookie_name(host: str) -> str:
    """A browser shares cookies among the ports of a host, so two servers there would replace each other's."""
    port = host.rpartition(":")[2]
    return f"saecore-{port}" if port.isascii() and port.isdigit() else "saecore"


def _is_own_page(headers: Headers) -> bool:
    """A page from another port counts as the same site: the browser sends the cookie, and Streamlit lets it in."""
    host = headers.get("host", "").lower()
    return headers.get("origin", "").lower() in (f"http://{host}", f"https://{host}")


def _cookie(name: str, token: str, origin: str) -> str:
    """With no Path it is sent only to the WebSocket's own folder, under whatever prefix a proxy gives that."""
    cookie = f"{name}={token}; Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Strict"
    return f"{cookie}; Secure" if urlsplit(origin).scheme == "https" else cookie


class BrowserTokens:
    """Middleware that checks a WebSocket's token, or issues one."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket":
            await self.app(scope, receive, send)
            return
        headers = MutableHeaders(scope=scope)
        del headers[TOKEN_HEADER]
        if not _is_own_page(headers):
            await self.app(scope, receive, send)
            return
        name = cookie_name(headers["host"])
        token = cookie_parser(headers.get("cookie", "")).get(name, "")
        if not _was_issued(token):
            token = _signed(secrets.token_hex(32))
        headers[TOKEN_HEADER] = token

        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "websocket.accept":
                cookie = _cookie(name, token, headers["origin"])
                message["headers"] = [*(message.get("headers") or ()), (b"set-cookie", cookie.encode())]
            await send(message)

        try:
            await self.app(scope, receive, send_with_cookie)
        finally:
            kept.STORE.tidy()
