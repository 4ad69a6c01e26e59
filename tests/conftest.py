import os
from pathlib import Path

import pytest

SHARED_DATA = Path(os.environ.get("TVPGDS_TEST_DATA", Path(__file__).parents[2] / "shared/data"))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of third-party tables, which the project does not ship."""
    if not SHARED_DATA.is_dir():
        pytest.skip("third-party data is absent; set TVPGDS_TEST_DATA to its folder")
    return SHARED_DATA
