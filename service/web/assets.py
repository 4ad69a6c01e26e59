"""Where the browser's files are, and how several of them become one."""

import posixpath
import re
from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).with_name("static")

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:function|const|class) (\w+))", re.MULTILINE)


def _shipped(package: str, path: str) -> Path:
    """A file inside an installed package, found without the cost of importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"{package} is not installed", name=package)
    return Path(spec.origin).parent / path


LIBRARIES = {
    "plotly.min.js": _shipped("plotly", "package_data/plotly.min.js"),
    "swagger-ui-bundle.js": _shipped("fastapi_offline", "static/swagger-ui-bundle.js"),
    "swagger-ui.css": _shipped("fastapi_offline", "static/swagger-ui.css"),
}


def read(name: str) -> str:
    """The text of a library's file, or of one under `static`."""
    return LIBRARIES.get(name, STATIC / name).read_text(encoding="utf-8")


def template(name: str) -> str:
    """The HTML of the page, the API reference or the report."""
    return (STATIC.with_name("templates") / f"{name}.html").read_text(encoding="utf-8")


def bundle(entry: str) -> str:
    """One script that runs the module `entry`, since a lone HTML file cannot import others.

    The modules keep to named imports and to `export` before a declaration, and have no cycles.
    """
    linked: dict[str, str] = {}

    def link(name: str) -> str:
        def replace(match: re.Match[str]) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
            return f"const {match[1]} = {link(target)};"

        slot = f'modules["{name}"]'
        if name not in linked:
            source = _IMPORT.sub(replace, read(name))
            exports = ", ".join(export for _, export in _EXPORT.findall(source))
            body = _EXPORT.sub(r"\1", source)
            linked[name] = f"{slot} = (() => {{\n{body}return {{ {exports} }};\n}})();"
        return slot

    link(entry)
    return "\n".join(['"use strict";', "const modules = {};", *linked.values()])
