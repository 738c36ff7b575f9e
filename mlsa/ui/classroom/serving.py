"""What a classroom adds to the web server: a token for each browser, and a route for news."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mlsa.ui.classroom.rounds import CLASSROOM
from mlsa.ui.server_config import SERVER

BROWSER_COOKIE, NEWS_PATH = "mlsa_browser", "/class-news"


class _BrowserToken:
    """Gives each browser a random cookie with its first page, so that its tabs share one vote."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                cookie = (
                    f"{BROWSER_COOKIE}={secrets.token_urlsafe(16)}; Path=/; HttpOnly; SameSite=Lax"
                )
                MutableHeaders(scope=message).append("set-cookie", cookie)
            await send(message)

        new = False
        if SERVER.classroom and scope["type"] == "http":
            request = Request(scope)
            is_page = "text/html" in request.headers.get("accept", "")
            new = is_page and BROWSER_COOKIE not in request.cookies
        await self._app(scope, receive, with_cookie if new else send)


async def _news(request: Request) -> PlainTextResponse:
    """A random word that changes when the presenter acts. It tells nothing of the votes."""
    return PlainTextResponse(CLASSROOM.version, headers={"cache-control": "no-store"})


ROUTES = [Route(NEWS_PATH, _news)]
MIDDLEWARE = [Middleware(_BrowserToken)]
