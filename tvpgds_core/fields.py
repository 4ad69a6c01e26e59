"""The base class and field types that all groups of options share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


# In a union, put bounds before this: after it they do not reach the JSON schema.
NUMBER = BeforeValidator(_not_boolean)
Whole = Annotated[int, NUMBER]
Real = Annotated[float, NUMBER]
TimeLabel = Whole | str


class Options(BaseModel):
    """A group of options in which an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
