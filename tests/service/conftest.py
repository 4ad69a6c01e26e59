import pytest

from tests.support.servers import serve


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A service with one worker and default limits. Tests leave no job running on it."""
    with serve(tmp_path_factory.mktemp("service")) as server:
        yield server


@pytest.fixture(scope="session")
def fit(service):
    """A finished fit of `tiny_request()`. Tests do not change it."""
    return service.fit()
