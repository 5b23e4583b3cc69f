"""The service's HTTP side. It only ever reads."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from adapters.service.service import STALLED_AFTER_S, Service
from config import InputError


@asynccontextmanager
async def serving(service: Service) -> AsyncIterator[None]:
    async def health(_request: web.Request) -> web.Response:
        """503 only when the loop has stalled: a restart does not mend a silent meter."""
        status, age_s = service.reporter.status, service.loop_age_s
        body = {"mode": status.mode, "reasons": status.reasons, "loop_age_s": round(age_s, 3)}
        return web.json_response(body, status=200 if age_s < STALLED_AFTER_S else 503)

    app = web.Application()
    app.router.add_get("/health", health)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    host, port = service.station.service.http_host, service.station.service.http_port
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError(f"service.http_port: {host}:{port}: {error.strerror}") from None
        yield
    finally:
        await runner.cleanup()
