import pytest

from tests.service.web.chromium import EXECUTABLE, PATIENCE_MS, chromium
from tests.service.web.samples import MARKUP, counts_csv
from tests.support.servers import serve


@pytest.fixture(scope="package")
def browser():
    if EXECUTABLE is None:
        pytest.skip("no Chromium on PATH; install it to test the page and the report")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("web")) as running:
        yield running


@pytest.fixture
def refusals():
    """The statuses that a test provokes. The browser logs each as a console error."""
    return set()


@pytest.fixture
def page(browser, server, refusals):
    """A tab that fails its test on any console error and on any request to another host."""
    context = browser.new_context(base_url=server.url, viewport={"width": 1280, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    tab = context.new_page()
    errors, addresses = [], []
    tab.on("console", lambda message: message.type == "error" and errors.append(message.text))
    tab.on("pageerror", lambda error: errors.append(str(error)))
    tab.on("request", lambda request: addresses.append(request.url))
    yield tab
    context.close()
    expected = tuple(
        f"Failed to load resource: the server responded with a status of {status}"
        for status in refusals
    )
    assert [error for error in errors if not error.startswith(expected)] == []
    local = ("http://127.0.0.1:", "http://localhost:", "file:", "blob:", "data:")
    assert [address for address in addresses if not address.startswith(local)] == []


@pytest.fixture(scope="package")
def marked_up_fit(server):
    """A fit whose file and series are named with markup, and whose first series has a spike."""
    config = """{"model": {"n_factors": 3, "breakpoints": "auto"},
                 "sampler": {"n_iterations": 200, "seed": 1}}"""
    upload = {"file": (f"{MARKUP[0]}.csv", counts_csv(MARKUP, spike=True))}
    answer = server.client.post("/v1/fits", files=upload, data={"config": config})
    job = server.wait(answer.raise_for_status().json())
    assert job["status"] == "succeeded", job["error"]
    return job
