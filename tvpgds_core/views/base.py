"""What every view is made of."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, GetPydanticSchema
from pydantic_core import core_schema

from tvpgds_core.fields import TimeLabel


def _array(depth: int, item: core_schema.CoreSchema, to_list: Any = np.ndarray.tolist) -> Any:
    """Annotation for an array that JSON and OpenAPI show as `depth` nested lists."""
    nested = item
    for _ in range(depth):
        nested = core_schema.list_schema(nested)
    schema = core_schema.json_or_python_schema(
        json_schema=core_schema.no_info_after_validator_function(np.asarray, nested),
        python_schema=core_schema.no_info_plain_validator_function(np.asarray),
        serialization=core_schema.plain_serializer_function_ser_schema(
            to_list, return_schema=nested, when_used="json"
        ),
    )
    return GetPydanticSchema(lambda _type, _handler: schema)


def _counts_or_none(counts: np.ndarray) -> Any:
    missing = np.isnan(counts)
    return np.ma.array(np.where(missing, 0, counts).astype(np.int64), mask=missing).tolist()


_REAL, _WHOLE = core_schema.float_schema(), core_schema.int_schema()
Vector = Annotated[np.ndarray, _array(1, _REAL)]
Matrix = Annotated[np.ndarray, _array(2, _REAL)]
CountMatrix = Annotated[np.ndarray, _array(2, _WHOLE)]
CountCube = Annotated[np.ndarray, _array(3, _WHOLE)]
GappyMatrix = Annotated[np.ndarray, _array(2, core_schema.nullable_schema(_WHOLE), _counts_or_none)]


class View(BaseModel):
    """A read-only answer."""

    model_config = ConfigDict(frozen=True)


def long_keys(times: list[TimeLabel], series: list[str]) -> dict[str, Any]:
    return {"unique_id": [name for name in series for _ in times], "ds": times * len(series)}
