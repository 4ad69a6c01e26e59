"""What the compose file hands on. `tests/worker/test_roles.py` runs the roles as it sets them."""

import yaml

from service.settings import Settings, variable
from tests.support.servers import ROOT
from worker.settings import WorkerSettings

# These belong to `serve`, or the image and the published port fix them.
NOT_FORWARDED = {"host", "port", "health_file", "workers", "data_dir"}
NOT_FORWARDED |= {"redis_server", "redis_memory_mb", "redis_disk_mb"}


def test_compose_forwards_every_setting_to_the_role_that_reads_it():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    api, worker = (set(services[role]["environment"]) for role in ("api", "worker"))
    assert api | worker == set(map(variable, Settings.model_fields.keys() - NOT_FORWARDED))
    assert worker == set(map(variable, WorkerSettings.model_fields.keys() - NOT_FORWARDED))
