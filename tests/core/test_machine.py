"""What a container's limits, another processor and a lack of memory do."""

import os
import subprocess
import sys

import psutil
import pytest

from tvpgds_core.machine import available_cores, available_memory

LIMIT = 2**28


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": LIMIT, "cpu.max": "50000 100000"}),
        (
            "0::/outer/inner",
            {
                "outer/memory.max": LIMIT,
                "outer/cpu.max": "max 100000",
                "outer/inner/memory.max": "max",
                "outer/inner/cpu.max": "100000 100000",
            },
        ),
        (
            "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
            {
                "memory/memory.limit_in_bytes": LIMIT,
                "cpu,cpuacct/cpu.cfs_quota_us": 100000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
        ),
    ],
)
def test_a_containers_limits_count(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (available_cores(tmp_path), available_memory(tmp_path)) == (1, LIMIT)


def test_without_control_groups_the_machine_counts(tmp_path):
    assert available_memory(tmp_path) == psutil.virtual_memory().total
    assert 1 <= available_cores() <= available_cores(tmp_path) <= os.cpu_count()


def _output(tmp_path, script, **variables):
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, tmp_path / "script.py"]
    return subprocess.check_output(command, env=os.environ | variables, text=True).split()


def test_a_kernel_compiled_for_another_processor_is_not_taken_for_cached(tmp_path):
    script = """
from tvpgds_core.variates import jit

@jit.entry_point
def double(x):
    return 2 * x

print(jit.is_cached(double), double(1), jit.is_cached(double))
"""
    elsewhere = _output(tmp_path, script, NUMBA_CPU_NAME="generic")
    assert elsewhere == _output(tmp_path, script) == ["False", "2", "True"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_lack_of_memory_while_packing_is_a_memory_error(tmp_path):
    script = """
import resource, numpy, psutil
from tvpgds_core import archive

arrays = {"draws": numpy.zeros(2**29, "u1")}
limit = psutil.Process().memory_info().vms + 2**26
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    archive.pack("fit", {}, arrays)
except Exception as error:
    print(type(error).__name__)
"""
    assert _output(tmp_path, script) == ["MemoryError"]
