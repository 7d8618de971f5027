"""Large replies count against a budget until their clients have read them."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.computing.errors import Refusal
from service.serving.http.budgets import Budget
from service.serving.http.replies import refuse

_UNCOUNTED_BYTES = 2**16  # what a connection buffers before it holds the next reply back
_STREAMED = "/static-offline-docs/"  # files that are read from disk a piece at a time


class ReplyBudget:
    def __init__(self, app: ASGIApp, budget: Budget) -> None:
        self._app = app
        self._budget = budget

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        owner, size, refused = scope.get("owner", ""), 0, False

        async def send_counted(message: Message) -> None:
            nonlocal size, refused
            if message["type"] == "http.response.start":
                length = int(dict(message["headers"]).get(b"content-length", 0))
                if length > _UNCOUNTED_BYTES and not scope["route_path"].startswith(_STREAMED):
                    # Any other status tells of a change, which a refusal would deny.
                    refused = message["status"] == 200 and not self._admits(owner, length)
                    size = 0 if refused else length
                    self._budget.take(owner, size)
            elif size and not message.get("more_body"):
                await send({**message, "more_body": True})
                message = {"type": "http.response.body"}  # this is held back until the rest has gone
            if not refused:
                await send(message)

        try:
            await self._app(scope, receive, send_counted)
        finally:
            self._budget.give_back(owner, size)
        if refused:
            detail = "Too many large replies are waiting to be read. Try again shortly."
            await refuse(Refusal("overloaded", detail))(scope, receive, send)

    def _admits(self, owner: str, size: int) -> bool:
        """One reply of any size always goes, or the largest could never be had."""
        return not self._budget.taken_by(owner) or self._budget.fits(owner, size)
