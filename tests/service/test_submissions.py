import gzip
import json

import pytest

from tests.support.servers import detail_of, numbers, tiny_request

REQUEST = tiny_request()
CONFIG = json.dumps({name: REQUEST[name] for name in ("model", "sampler")})
CSV = "date,a,b,c\n" + "".join(
    f"{time},{a},{b},{c}\n"
    for time, (a, b, c) in zip(REQUEST["data"]["times"], REQUEST["data"]["counts"], strict=True)
)
CURL_DEFAULT = {"Content-Type": "application/x-www-form-urlencoded"}


def test_a_submission_is_answered_with_a_resolved_job(service):
    response = service.client.post("/v1/fits", json=tiny_request(sampler={"seed": None}))
    job = response.json()
    assert response.status_code == 202
    assert response.headers["location"] == job["links"]["self"] == f"/v1/jobs/{job['id']}"
    assert (job["status"], job["attempts"], job["expires_at"]) == ("queued", 0, None)
    assert job["progress"] == {"iteration": 0, "total": 60, "eta_seconds": None}
    assert isinstance(job["config"]["sampler"]["seed"], int)
    assert "auto" not in job["config"]["model"].values()
    assert job["config"]["sampler"]["burn_in"] == 30

    again = service.fit({"data": REQUEST["data"], **job["config"]})
    assert numbers(service, again) == numbers(service, service.wait(job))


@pytest.mark.parametrize(
    "request_parts",
    [
        {"files": {"file": ("Zählung.csv", CSV)}, "data": {"config": CONFIG}},
        {"files": {"file": gzip.compress(CSV.encode()), "config": ("c.json", CONFIG)}},
        {"files": {"file": (None, CSV), "config": (None, CONFIG)}},
        {"content": json.dumps(REQUEST), "headers": CURL_DEFAULT},
        {"content": b"\xef\xbb\xbf\n" + json.dumps(REQUEST).encode()},
    ],
    ids=["form", "two files", "two fields", "JSON called a form", "JSON with a byte-order mark"],
)
def test_every_form_of_a_request_gives_the_same_fit(service, fit, request_parts):
    job = service.wait(service.client.post("/v1/fits", **request_parts).json())
    assert service.get(job, "forecast") == service.get(fit, "forecast")


def test_a_file_keeps_its_name(service):
    files = {"file": ("Zählung.csv", CSV), "config": (None, CONFIG)}
    assert service.client.post("/v1/fits", files=files).json()["data"] == {
        "name": "Zählung.csv",
        "n_steps": 24,
        "n_series": 3,
        "start": "2024-01-01",
        "end": "2024-01-24",
    }


def test_a_raw_file_is_fitted_with_the_defaults(service):
    job = service.client.post("/v1/fits", content=CSV, headers=CURL_DEFAULT).json()
    assert service.wait(job)["status"] == "succeeded"
    assert job["config"]["model"]["chain"] == "dir_dir"


@pytest.mark.parametrize("content_type", [None, "text/csv", "application/json", 'x;;="', "a/b"])
def test_a_raw_file_may_have_any_content_type(service, content_type):
    headers = {"Content-Type": content_type} if content_type else {}
    preview = service.client.post("/v1/tables/preview", content=CSV, headers=headers).json()
    assert preview["counts"] == REQUEST["data"]["counts"][:10]


def test_json_records_are_a_file(service):
    records = [{"unique_id": "a", "ds": f"2024-01-0{day}", "y": day} for day in (1, 2, 3)]
    assert service.client.post("/v1/tables/preview", json=records).json()["total"] == 6


def test_a_preview_shows_the_reading_and_stores_nothing(service):
    before = service.client.get("/v1/jobs").json()["total"]
    text = "day;x;y\n2024-03-01;1;NA\n2024-03-02;2;5\n2024-03-04;3;0\n2024-03-05;1;1\n"
    preview = service.client.post("/v1/tables/preview", content=text).json()
    expected = {"layout": "wide", "n_steps": 5, "n_series": 2, "n_missing": 3, "total": 13}
    assert preview.items() >= expected.items()
    assert preview["series"] == ["x", "y"]
    assert preview["times"][2] == "2024-03-03"
    assert preview["counts"][:3] == [[1, None], [2, 5], [None, None]]
    assert service.client.get("/v1/jobs").json()["total"] == before


def test_one_series_without_labels_is_valid(service):
    body = tiny_request() | {"data": {"counts": [[3], [5], [None], [4], [6]]}}
    assert service.get(service.fit(body), "forecast", horizon=2)["times"] == [5, 6]


def _with_cell(value):
    counts = [list(row) for row in REQUEST["data"]["counts"]]
    counts[4][1] = value
    return tiny_request(data={"counts": counts})


@pytest.mark.parametrize("value", [-1, 2.5, "many", True, [1], {}, 1e300, 10**40])
def test_a_bad_cell_is_named(service, value):
    detail = detail_of(service.client.post("/v1/fits", json=_with_cell(value)), 422)
    assert "2024-01-05" in detail or "[4][1]" in detail


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"data": {"counts": [[1, 2], [3], [4, 5]]}}, "row"),
        ({"data": {"counts": [[0, 0]] * 9}}, "zero"),
        ({"data": {"counts": [[1, 2]]}}, "step"),
        ({"data": {"counts": []}}, "count"),
        ({"data": {"counts": "examples/counts.csv"}}, "data.counts"),
        ({"model": {}}, "data: Field required"),
        (tiny_request(data={"series": ["a"]}), "series"),
        (tiny_request(data={"colour": 1}), "data.colour: Unknown field"),
        (tiny_request(model={"n_factor": 3}), "model.n_factor: Unknown field"),
        (tiny_request(evaluation={}), "evaluation: Unknown field"),
        (tiny_request(model={"n_factors": 0}), "model.n_factors"),
        (tiny_request(model={"season_length": "weekly"}), "model.season_length:"),
        (tiny_request(model={"n_intervals": 2, "interval_length": 4}), "contradict"),
        (tiny_request(model={"breakpoints": ["1999-01-01"]}), "1999-01-01"),
        (tiny_request(sampler={"burn_in": 60}), "burn_in"),
    ],
)
def test_bad_requests_are_refused_by_name(service, body, named):
    detail = detail_of(service.client.post("/v1/fits", json=body), 422)
    assert named.lower() in detail.lower()


@pytest.mark.parametrize(
    ("request_parts", "named"),
    [
        ({"content": b""}, "empty"),
        ({"content": '{"data": {"counts": [[1, 2],]}}'}, "line 1 column"),
        ({"content": '{"data": {"counts": ' + "[" * 5000 + "]" * 5000 + "}}"}, "nested"),
        ({"content": "[" * 5000 + "]" * 5000}, "JSON"),
        ({"content": '{"data": {"counts": [[1]], "series": ["\\ud800"]}}'}, "JSON"),
        ({"files": {"upload": CSV}}, "upload"),
        ({"files": {"config": CONFIG}}, "file"),
        ({"files": [("file", CSV), ("file", CSV)]}, "two"),
        ({"files": {"file": CSV, "config": "{n_factors: 3}"}}, "`config` is not valid JSON"),
        ({"files": {"file": CSV, "config": "[]"}}, "object"),
        ({"files": {"file": CSV, "config": json.dumps(REQUEST)}}, "config.data"),
        ({"content": CSV, "headers": {"Content-Type": "multipart/form-data"}}, "multipart"),
        ({"content": CSV, "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, "multi"),
        ({"content": CSV, "params": {"n_factors": 3}}, "n_factors"),
    ],
)
def test_malformed_bodies_are_refused(service, request_parts, named):
    assert named in detail_of(service.client.post("/v1/fits", **request_parts), 422)


def test_a_body_that_is_a_path_is_not_opened(service, tmp_path):
    (tmp_path / "counts.csv").write_text(CSV)
    response = service.client.post("/v1/fits", content=str(tmp_path / "counts.csv"))
    assert response.status_code == 422
