"""What a page sends outside the toolkit's own channel: uploads, and its microphone's sound."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from fastapi import APIRouter, Request, WebSocket, WebSocketDisconnect
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from dataflow.core.errors import DataflowError
from dataflow.studio.context import Studio
from dataflow.studio.threads import in_thread
from dataflow.studio.workspace import Conflict, TooLarge

_STATUS: dict[type, int] = {Conflict: 409, TooLarge: 413}


def routes(studio: Studio) -> APIRouter:
    router = APIRouter()

    @router.put("/upload")
    async def upload(request: Request, name: str) -> JSONResponse:
        """The body is the file. It goes straight into the working folder, and never lies in memory or in /tmp."""
        loop, body = asyncio.get_running_loop(), request.stream()

        async def next_chunk() -> bytes:
            return await anext(body, b"")

        def chunks() -> Iterator[bytes]:
            while chunk := asyncio.run_coroutine_threadsafe(next_chunk(), loop).result():
                yield chunk

        try:
            announced = int(request.headers.get("content-length", 0))
            return JSONResponse({"name": await in_thread(studio.workspace.upload, name, chunks(), announced)})
        except (DataflowError, OSError, ClientDisconnect) as error:
            return JSONResponse({"error": studio.workspace.tidy(error)}, _STATUS.get(type(error), 400))

    @router.websocket("/microphone/{key}")
    async def microphone(socket: WebSocket, key: str, rate_hz: float) -> None:
        """Ends with the run, and ends the run."""
        await socket.accept()
        source = await studio.listeners[key](rate_hz) if key in studio.listeners else None
        try:
            while source and not source.inbox.closed:
                if (message := await socket.receive())["type"] == "websocket.disconnect":
                    return
                source.take(message.get("bytes") or b"")
        except DataflowError as error:
            if source:
                source.failure = error
        finally:
            if source:
                source.inbox.close()
        with suppress(WebSocketDisconnect):
            await socket.close()

    return router
