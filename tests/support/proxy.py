"""A second API on a server's Redis, under a path prefix behind a real nginx."""

import os
import shutil
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from tests.support.servers import START_PATIENCE, Api, Command, free_port, kill, until

PREFIX = "/team/forecasts"
_NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
# The `location` is the one in docs/operations.md.
_CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    {temporary_folders}
    server {{
        listen 127.0.0.1:{port};
        location {prefix}/ {{
            proxy_pass http://127.0.0.1:{api_port}/;
            proxy_set_header Host $http_host;
            proxy_read_timeout 400s;
            client_max_body_size 100m;
        }}
    }}
}}
"""


@contextmanager
def behind_nginx(folder, server, **settings):
    """Clients of the proxy, and of the API itself."""
    if _NGINX is None:
        pytest.skip("no nginx; install it to test the service behind a proxy")
    api_port = free_port()
    settings |= {"redis_url": server.redis_url, "port": api_port, "path_prefix": f"{PREFIX}/"}
    with ExitStack() as stack:
        stack.callback(Command(folder / "api.log", "api", **settings).stop)
        direct = Api(api_port)
        until(direct.workers, START_PATIENCE)
        kinds, port = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"), free_port()
        (folder / "nginx.conf").write_text(
            _CONFIG.format(
                temporary_folders=" ".join(f"{kind}_temp_path {kind};" for kind in kinds),
                port=port,
                prefix=PREFIX,
                api_port=api_port,
            )
        )
        nginx = psutil.Popen([_NGINX, "-p", folder, "-e", "nginx.log", "-c", "nginx.conf"])
        stack.callback(nginx.wait)
        stack.callback(kill, nginx)
        proxy = Api(port)
        until(lambda: proxy.client.get(f"{PREFIX}/healthz").is_success)
        yield proxy, direct
