"""The examples of the manual run, against the server that `make run` starts.

A fence tagged `bash` or `python` is run; one tagged `sh` or `py` is only shown. A page's `bash`
blocks share one shell, and then its `python` blocks share one interpreter.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from service.supervisor import is_alive
from tests.support.servers import START_PATIENCE, Api, environment, free_port, kill, until

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUNNERS = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}

needs_tools = pytest.mark.skipif(
    not all(map(shutil.which, ("bash", "curl", "make"))), reason="needs bash, curl and make"
)


def script(page, language):
    return "\n".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text("utf-8")))


@contextmanager
def make_run(folder):
    """`make run` in this environment, ended as Ctrl-C ends it. It must leave no process behind."""
    port, log = free_port(), folder / "make.log"
    variables = environment(port=port, data_dir=folder / "data", api_processes=1)
    with log.open("w") as output:
        make = psutil.Popen(
            ["make", "run", f"VENV={sys.prefix}", f"--old-file={sys.prefix}/.run"],
            cwd=ROOT,
            # Without those of an outer `make test`, which would hand on its ARGS.
            env={k: v for k, v in variables.items() if k not in ("MAKEFLAGS", "MFLAGS", "ARGS")},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    api = Api(port)
    try:
        until(lambda: make.poll() is not None or api.workers(), START_PATIENCE)
        assert make.poll() is None, log.read_text()
        yield port
    finally:
        api.client.close()
        if make.poll() is None:
            family = [make, *make.children(recursive=True)]
            os.killpg(make.pid, signal.SIGINT)
            try:
                until(lambda: make.poll() is not None and not any(map(is_alive, family)), 60)
            finally:
                kill(*family)


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with make_run(tmp_path_factory.mktemp("make-run")) as port:
        yield port


def run_page(page, port, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    # curl succeeds on an error answer, so it is made to tell each status.
    (folder / ".curlrc").write_text('write-out = "%{stderr}[status %{http_code}]"\n')
    variables = environment() | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "CURL_HOME": str(folder),
        "no_proxy": "127.0.0.1",
    }
    output = ""
    for language, runner in RUNNERS.items():
        code = re.sub(r"(localhost|127\.0\.0\.1):8000", f"127.0.0.1:{port}", script(page, language))
        done = subprocess.run(
            [*runner, code], cwd=folder, env=variables, capture_output=True, text=True, timeout=600
        )
        failed = done.returncode or re.search(r"\[status [045]", done.stderr)
        assert not failed, f"{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
        output += done.stdout
    return output


@needs_tools
def test_the_readme_gets_a_forecast_with_curl(port, tmp_path):
    assert "curl" in script(PAGES[0], "bash")
    output = run_page(PAGES[0], port, tmp_path)
    assert "series_01" in output
    assert "2024-04-30" in output  # the day after the example's last


@needs_tools
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES[1:] if any(script(page, language) for language in RUNNERS)],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run(page, port, tmp_path):
    run_page(page, port, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(
        r"\]\((?!\w+:)([^)#\s]+)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []
