from typing import Annotated, Literal

from pydantic import BaseModel

from tailcast_service.core.routing import domain_router, provided
from tailcast_service.health.warmup import WarmUp

router = domain_router("Health")


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def liveness() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz")
def readiness(warm_up: Annotated[WarmUp, provided(WarmUp)]) -> Health:
    """The database answers and the kernels in use are compiled. Otherwise 503, with what is missing."""
    warm_up.require_ready()
    return Health()
