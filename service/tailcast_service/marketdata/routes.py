from typing import Annotated

from fastapi import Query, Request

from tailcast_service.core.bodies import UPLOAD_BODY
from tailcast_service.core.routing import domain_router, provided, store_upload
from tailcast_service.core.schemas import SymbolPeriod
from tailcast_service.marketdata.schemas import Adjustment, Corrections, DataChanges, Prices, PriceUpload
from tailcast_service.marketdata.service import MarketData
from tailcast_service.marketdata.uploads import PriceUploads

router = domain_router("Market data")

Market = Annotated[MarketData, provided(MarketData)]
Uploads = Annotated[PriceUploads, provided(PriceUploads)]


@router.post("/v1/admin/prices", openapi_extra=UPLOAD_BODY)
async def upload_prices(request: Request, query: Annotated[PriceUpload, Query()], uploads: Uploads) -> DataChanges:
    """Store daily closes or returns. Each symbol is stored whole or not at all; a repeat changes nothing."""
    return await store_upload(request, query, uploads.store)


@router.get("/v1/prices")
def read_prices(period: Annotated[SymbolPeriod, Query()], market: Market) -> Prices:
    """The stored series, with its declared splits."""
    return market.prices(period)


@router.delete("/v1/admin/prices")
def delete_prices(period: Annotated[SymbolPeriod, Query()], market: Market) -> DataChanges:
    """Delete the values from `start` to `end`, or all. They stay readable as corrections."""
    return market.delete_prices(period)


@router.get("/v1/prices/corrections")
def read_corrections(period: Annotated[SymbolPeriod, Query()], market: Market) -> Corrections:
    """Every value that was replaced or deleted, by its date."""
    return market.corrections(period)


@router.post("/v1/admin/adjustments")
def declare_split(adjustment: Adjustment, market: Market) -> DataChanges:
    """Declare a split or a change of unit, or confirm a move. It replaces an earlier one for that date."""
    return market.adjust(adjustment)
