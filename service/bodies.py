"""Taking a submission's body apart: JSON, multipart, or a file as it is."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from service.problems import explain
from service.schemas import Data
from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.tables.options import TableLimits
from worker.records import JobRecord

Config = TypeVar("Config", bound=BaseModel)

MAX_CONFIG_BYTES = 2**20
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_GROUPS = ("table", "model", "sampler", "evaluation")
_FORMS = "Send JSON with `data`, a form with `file`, or the file itself as the body."


@dataclass(frozen=True)
class Body:
    content: bytes | bytearray
    content_type: str


@dataclass(frozen=True)
class Order:
    """What the API has settled about a new job before its body is read."""

    job_id: str
    owner: str
    path: str
    is_idempotent: bool  # then `job_id` comes from the key
    parent: JobRecord | None


@dataclass(frozen=True)
class Submission(Generic[Config]):
    config: Config
    source: bytes | list[Any]
    labels: dict[str, Any]  # `series` and `times`, as the table reader takes them
    file_name: str | None = None


class _OnlyData(BaseModel):
    data: Data


def parse(body: Body, config_type: type[Config], limits: TableLimits) -> Submission[Config]:
    content = bytes(body.content)
    if not content:
        raise InputError(f"The body is empty. {_FORMS}")
    media_type, parameters = parse_options_header(body.content_type)
    if media_type == b"multipart/form-data":
        return _from_form(content, parameters.get(b"boundary"), config_type)
    fields = _request_fields(content, media_type.endswith(b"json"), limits)
    if fields is None:
        return Submission(config_type(), content, {})
    data = _validated(_OnlyData, fields).data
    del fields["data"]
    labels = {"series": data.series, "times": data.times}
    return Submission(_validated(config_type, fields), data.counts, labels)


def _request_fields(content: bytes, said_json: bool, limits: TableLimits) -> dict[str, Any] | None:
    """The fields of a JSON request, or None for a file. curl calls either a form unless told."""
    if not content[:1000].removeprefix(_BYTE_ORDER_MARK).lstrip().startswith(b"{"):
        return None
    # Parsed JSON takes many times the room of its text. Labels account for the slack.
    max_values = limits.max_cells + 2 * limits.max_steps + limits.max_series + 10_000
    max_lists = max(limits.max_steps, limits.max_series) + 10_000
    if content.count(b",") > max_values or content.count(b"[") > max_lists:
        raise TooLargeError(
            f"The JSON is over the limit of {limits.max_cells:,} cells or {limits.max_steps:,} "
            "steps. Send fewer series or a shorter span."
        )
    try:
        fields = _json(content, "The body")
    except InputError:
        if said_json or b'"counts"' in content:
            raise
        return None  # perhaps JSON lines
    is_request = isinstance(fields.get("data"), dict) or any(name in fields for name in _GROUPS)
    return fields if is_request or said_json else None


def _json(text: bytes, what: str) -> Any:
    try:
        return from_json(text.removeprefix(_BYTE_ORDER_MARK))
    except ValueError as error:
        if "recursion" in str(error):
            raise InputError(
                f"{what} is nested too deeply. No field needs over 6 levels."
            ) from None
        raise InputError(f"{what} is not valid JSON: {error}.") from None


def _validated(model: type[Config], fields: Any) -> Config:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InputError(explain(error.errors(include_input=False))) from None


def _from_form(
    content: bytes, boundary: bytes | None, config_type: type[Config]
) -> Submission[Config]:
    parts = _form_parts(content, boundary)
    if "file" not in parts:
        raise InputError("file: The form has no such part. With curl: -F file=@counts.csv")
    file, file_name = parts["file"]
    text = parts["config"][0].strip() if "config" in parts else b""
    if len(text) > MAX_CONFIG_BYTES:
        raise TooLargeError(f"config: Over the limit of {MAX_CONFIG_BYTES:,} bytes.")
    fields = _json(text or b"{}", "`config`")
    if not isinstance(fields, dict):
        raise InputError('config: Give a JSON object, such as {"model": {"n_factors": 5}}.')
    if "data" in fields:
        raise InputError("config.data: The table comes from `file`; leave `data` out.")
    return Submission(_validated(config_type, fields), file, {}, file_name)


def _form_parts(content: bytes, boundary: bytes | None) -> dict[str, tuple[bytes, str | None]]:
    """The content and file name of each part."""
    parts: dict[str, tuple[bytes, str | None]] = {}

    def add(raw_name: bytes | None, value: bytes, file_name: str | None) -> None:
        name = (raw_name or b"").decode(errors="replace")[:60]
        if name not in ("file", "config"):
            raise InputError(f"{name}: A form has only `file` and `config`, with options as JSON.")
        if name in parts:
            raise InputError(f"{name}: The form has two such parts; send one.")
        parts[name] = value, file_name

    def on_field(field: Field) -> None:
        add(field.field_name, field.value or b"", None)

    def on_file(file: File) -> None:
        file.file_object.seek(0)
        name = (file.file_name or b"").decode(errors="replace")[-200:]
        add(file.field_name, file.file_object.read(), name or None)

    in_memory: Any = {"MAX_MEMORY_FILE_SIZE": len(content), "MAX_FIELD_SIZE": len(content)}
    try:
        parser = FormParser(
            "multipart/form-data", on_field, on_file, boundary=boundary, config=in_memory
        )
        parser.write(content)
        parser.finalize()
    except FormParserError as error:
        raise InputError(f"The multipart body is malformed: {error}. {_FORMS}") from None
    return parts
