"""How routes are declared, and how they reach the objects that `app.py` assembles."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, TypeVar, cast

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from tailcast_service.core.bodies import Query, Upload, read_json, read_upload
from tailcast_service.core.database import Database
from tailcast_service.core.pools import Pools, Result
from tailcast_service.core.settings import Settings

Service = TypeVar("Service")
RouteHandler = Callable[[Request], Coroutine[Any, Any, Response]]


def service_of(request: Request, kind: type[Service]) -> Service:
    return cast("Service", request.app.state.services[kind])


def provided(kind: type) -> Any:
    """A dependency on the app's one object of this type: `Annotated[Jobs, provided(Jobs)]`."""

    async def provide(request: Request) -> Any:
        return service_of(request, kind)

    return Depends(provide)


Storage = Annotated[Database, provided(Database)]
Threads = Annotated[Pools, provided(Pools)]


async def store_upload(request: Request, query: Query, store: Callable[[Upload, Query], Result]) -> Result:
    """Read the request's file, and have one of the threads for uploads `store` it."""
    upload, query = await read_upload(request, query, service_of(request, Settings))
    return await service_of(request, Pools).uploads.run(lambda: store(upload, query))


def json_reply(content: bytes | str) -> Response:
    """For a reply that is JSON already."""
    return Response(content, media_type="application/json")


class Route(APIRoute):
    """Reads a declared body within the limits, and as JSON whatever its Content-Type (curl sends a form's)."""

    def get_route_handler(self) -> RouteHandler:
        handle = super().get_route_handler()

        async def handle_with_body(request: Request) -> Response:
            return await handle(_JsonRequest(request, *await read_json(request, service_of(request, Settings))))

        return handle if self.body_field is None else handle_with_body


def domain_router(tag: str, route_class: type[Route] = Route) -> APIRouter:
    return APIRouter(tags=[tag], route_class=route_class, generate_unique_id_function=lambda route: route.name)


class _JsonRequest(Request):
    def __init__(self, request: Request, content: bytes, value: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._content, self._value = content, value

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._value
