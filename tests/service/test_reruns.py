"""Routes that work on the table of an earlier fit, and those that only look at a file."""

import pytest

from tests.support.servers import detail_of, numbers, tiny_request

ROWS = "date,a,b,c\n2024-01-25,17,8,2\n"


def test_fitting_again_equals_sending_the_table_again(service, fit):
    options = {"model": {"n_factors": 3}, "sampler": {"n_iterations": 40, "seed": 2}}
    again = service.fit(options, fit["links"]["fits"])
    assert again["parent"] is None
    assert numbers(service, again) == numbers(service, service.fit(tiny_request(**options)))


def test_evaluating_a_fit_equals_sending_the_table_again(service, fit):
    body = tiny_request(evaluation={"n_windows": 1, "candidates": ["static", "last_value"]})
    sent = service.fit(body, "/v1/evaluations")
    del body["data"]
    again = service.fit(body, fit["links"]["evaluations"])
    assert service.get(again, "evaluation") == service.get(sent, "evaluation")


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ('{"table": {}}', "table"),
        ("[]", "body"),
        ("a,b", "not valid JSON"),
        ('{"model": {"holidays": "\\ud800"}}', "not valid JSON"),
    ],
)
def test_only_options_are_taken(service, fit, content, named):
    assert named in detail_of(service.client.post(fit["links"]["fits"], content=content), 422)


def test_an_update_is_previewed_and_keeps_the_name_of_its_data(service, fit):
    first = service.client.post(fit["links"]["updates"], files={"file": ("shops.csv", ROWS)})
    first = service.wait(first.json())
    rows = {"file": ("friday.csv", ROWS.replace("25,17", "26,19"))}
    preview = service.client.post(first["links"]["preview"], files=rows).json()
    assert (preview["n_steps"], preview["counts"][-2:]) == (26, [[17, 8, 2], [19, 8, 2]])
    assert preview["counts_from"] + len(preview["counts"]) == 26
    second = service.wait(service.client.post(first["links"]["updates"], files=rows).json())
    assert second["data"]["name"] == "shops.csv"


def test_the_columns_of_a_file_that_needs_a_decision_are_listed(service):
    rows = [f"2024-01-{day:02},{town},{day},1" for day in range(1, 15) for town in "ab"]
    file = "\n".join(["date,town,cases,deaths", *rows])
    assert service.client.post("/v1/tables/preview", content=file).status_code == 422
    answer = service.client.post("/v1/tables/columns", content=file).json()
    assert answer == {"columns": ["date", "town", "cases", "deaths"]}
