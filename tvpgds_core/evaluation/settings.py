"""The options of an evaluation."""

import re
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
)

from tvpgds_core.fields import Options, Whole
from tvpgds_core.settings import MAX_HORIZON, ChainName, FitConfig, ModelSettings

BaselineName = Literal[
    "last_value", "seasonal_last_value", "recent_mean", "gp_dpfa", "gmc_rate", "gmc_hier", "bgar"
]
PARTITION_FIELDS = ("n_intervals", "interval_length", "breakpoints")


class _Labelled(Options):
    name: str | None = Field(
        None, min_length=1, max_length=200, description="Shown in the results; made up if omitted."
    )
    baseline: BaselineName | None = Field(None, description="A baseline in place of the model.")


class Candidate(_Labelled):
    """One competitor: the submitted model with some settings changed, or a baseline."""

    model: ModelSettings = Field(
        default_factory=ModelSettings,
        description="Only the settings given here replace the submitted model's. "
        "Baselines read `n_factors` and `season_length`.",
    )

    @field_serializer("model", mode="wrap")
    def _only_what_was_given(self, model: ModelSettings, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202
        # Written-out defaults would override the submitted model when read back. A return
        # annotation would replace the field's type in the OpenAPI schema.
        return {key: value for key, value in dump(model).items() if key in model.model_fields_set}

    def applied_to(self, submitted: ModelSettings) -> ModelSettings:
        """The submitted model with this candidate's settings in place of its own."""
        changes = self.model.model_dump(exclude_unset=True)
        if changes.get("chain") == "static" or changes.keys() & PARTITION_FIELDS:
            changes = dict.fromkeys(PARTITION_FIELDS) | changes
        return ModelSettings(**(submitted.model_dump() | changes))


class FlatCandidate(ModelSettings, _Labelled):
    """A candidate with its model settings written beside its name."""


def _canonical(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _from_name(name: str) -> dict[str, str]:
    for field, names in (("baseline", get_args(BaselineName)), ("chain", get_args(ChainName))):
        if _canonical(name) in names:
            return {field: _canonical(name)}
    raise ValueError(
        f"{name[:50]!r} is neither a baseline ({', '.join(get_args(BaselineName))}) "
        f"nor a chain ({', '.join(get_args(ChainName))}); "
        'give one of those, or model settings such as {"n_factors": 20}'
    )


def _spell_out(value: Any) -> Any:
    """Turn any accepted way to write a candidate into `{name, baseline, model}`."""
    if isinstance(value, ModelSettings):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, str):
        value = _from_name(value)
    if not isinstance(value, dict):
        return value
    fields = dict(value)
    if isinstance(fields.get("model"), str):
        named = _from_name(fields.pop("model"))
        fields = named | fields
    # Otherwise {"name": "last_value"} would score the model under a baseline's name.
    if fields.keys() == {"name"} and _canonical(str(fields["name"])) in get_args(BaselineName):
        fields["baseline"] = fields["name"]
    if isinstance(fields.get("baseline"), str):
        fields["baseline"] = _canonical(fields["baseline"])
    flat = {key: fields.pop(key) for key in ModelSettings.model_fields if key in fields}
    if flat and "model" in fields:
        raise ValueError(f'{", ".join(flat)} stands beside "model"; move it inside')
    return fields | ({"model": flat} if flat else {})


WrittenCandidate = Annotated[
    Candidate,
    BeforeValidator(
        _spell_out, json_schema_input_type=BaselineName | ChainName | Candidate | FlatCandidate
    ),
]


class EvaluationSettings(Options):
    """What is held out, and who competes."""

    task: Literal["forecast", "smoothing"] = Field(
        "forecast",
        description="`forecast`: predict the steps after each of several origins. "
        "`smoothing`: predict a hidden tenth of the steps, none adjacent.",
    )
    horizon: Whole | None = Field(
        None,
        ge=1,
        le=MAX_HORIZON,
        description="Steps scored after each origin; 2 if omitted. Not used by `smoothing`.",
    )
    n_windows: Whole | None = Field(
        None,
        ge=1,
        le=100,
        description="Origins, or sets of hidden steps; 5 if omitted, fewer for short tables.",
    )
    candidates: list[WrittenCandidate] | None = Field(
        None,
        min_length=1,
        max_length=50,
        description="Baselines by name, and changes to the model's settings. "
        "If omitted: the submitted model, `last_value`, `seasonal_last_value` and `recent_mean`.",
    )

    @field_validator("candidates")
    @classmethod
    def _distinct_names(cls, candidates: list[Candidate] | None) -> list[Candidate] | None:
        names = [candidate.name for candidate in candidates or () if candidate.name]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two candidates are named {name!r}; rename one")
        return candidates


class EvaluationConfig(FitConfig):
    """Everything about an evaluation but its data."""

    evaluation: EvaluationSettings = EvaluationSettings()
