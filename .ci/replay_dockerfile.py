"""Run the Dockerfile's steps without Docker, on only the files that it copies.

`python .ci/replay_dockerfile.py FOLDER` builds in FOLDER what the image has in /app. This finds
what a linter cannot: a COPY whose source is absent or ignored, or a file that the install needs.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

CHECKOUT = Path(__file__).resolve().parents[1]
RUNTIME_ONLY = ("FROM", "USER", "EXPOSE", "HEALTHCHECK", "ENTRYPOINT", "CMD")


def copy(sources: list[str], target: Path) -> None:
    allowed = (CHECKOUT / ".dockerignore").read_text().split()
    for name in sources:
        if f"!{name}" not in allowed:
            raise SystemExit(f"The Dockerfile copies {name}, which .dockerignore leaves out.")
        if (CHECKOUT / name).is_dir():
            shutil.copytree(CHECKOUT / name, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(CHECKOUT / name, target)


def replay(app: Path) -> None:
    text = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", " ").replace("/app", str(app))
    # The image's user does not exist here, and `python` is the base image's.
    text = text.replace("10001:10001", f"{os.getuid()}:{os.getgid()}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, folder = os.environ | {"PATH": path, "PIP_QUIET": "1"}, app
    for line in text.splitlines():
        instruction, _, rest = line.partition(" ")
        if instruction in ("", "#", *RUNTIME_ONLY):
            continue
        print(" ".join(line.split()), flush=True)
        if instruction == "ENV":
            for name, _, value in (pair.partition("=") for pair in shlex.split(rest)):
                environment[name] = Template(value).substitute(environment)
        elif instruction == "WORKDIR":
            folder = folder / rest
            folder.mkdir(parents=True, exist_ok=True)
        elif instruction == "COPY":
            *sources, target = shlex.split(rest)
            copy(sources, folder / target)
        elif instruction == "RUN":
            subprocess.run(["sh", "-c", rest], cwd=folder, env=environment, check=True)
        else:
            raise SystemExit(f"Cannot replay {instruction}.")


if __name__ == "__main__":
    replay(Path(sys.argv[1]).resolve())
