"""Testing forecasts from another system, sent as a JSON object of lists or as a table."""

from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import from_json

from tailcast.backtest.evaluation import evaluate
from tailcast.backtest.forecasts import COLUMNS, Case, Forecasts
from tailcast.errors import InputError
from tailcast.readers.formats.packing import unpack
from tailcast_service.backtests.schemas import EvaluationQuery, EvaluationReply, EvaluationRequest
from tailcast_service.core.bodies import Upload
from tailcast_service.core.errors import require_within
from tailcast_service.core.problems import invalid_request
from tailcast_service.core.settings import Settings


def evaluate_upload(upload: Upload, query: EvaluationQuery, settings: Settings) -> EvaluationReply:
    from tailcast.readers.forecasts import read_forecasts  # slow, and of no use to workers

    body = _json_object(upload)
    file = read_forecasts(upload.content, upload.limits, query.date_format, query.decimal) if body is None else None
    asked = _merged(EvaluationQuery, file.labels, query) if file else _merged(EvaluationRequest, body or {}, query)
    lists = {name: np.array(values) for name in COLUMNS if (values := getattr(asked, name, None)) is not None}
    given = file.columns if file else lists
    days = len(given["returns"])
    require_within(days, settings.max_evaluated_days, "days", "max_evaluated_days")
    if asked.nominal_level is not None:
        given["nominal"] = np.full(days, asked.nominal_level)
    case = Case(**asked.model_dump(include=set(Case._fields), exclude_none=True))
    evaluation = evaluate(
        Forecasts(case, dates=file.dates if file else None, **given), asked.cost_of_capital, asked.seed
    )
    warnings = [*(file.warnings if file else ()), *evaluation.warnings]
    return EvaluationReply.model_validate(case._asdict() | vars(evaluation) | {"warnings": warnings})


def _json_object(upload: Upload) -> dict[str, Any] | None:
    """None for anything else, of which the table reader says what is wrong."""
    with suppress(ValueError):
        body = from_json(unpack(upload.content, upload.limits).removeprefix(b"\xef\xbb\xbf"))
        if isinstance(body, dict) and (not body or body.keys() & EvaluationRequest.model_fields.keys()):
            return body
    return None


def _merged(kind: type[EvaluationQuery], body: dict[str, Any], query: EvaluationQuery) -> EvaluationQuery:
    in_query = query.model_dump(exclude_defaults=True)
    try:
        merged = kind.model_validate(in_query | {name: value for name, value in body.items() if value is not None})
    except ValidationError as error:
        raise invalid_request(error.errors()) from None
    for name, value in in_query.items():
        if (own := getattr(merged, name)) != value:
            raise InputError("conflicting_values", f"{name} is {value} in the query but {own} in the body. Give one.")
    return merged
