"""Imports the core's compiled modules in place of their source, if they were built from it.

The build lies in a folder of its own, where Python never looks by itself. So after an edit it is
the source that runs, all of it: compiled and interpreted modules do not mix.
"""

import hashlib
import json
import os
import sys
import sysconfig
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

MANIFEST = "manifest.json"
_SWITCH = "CELLGAUGE_INTERPRETED"
_PACKAGE = Path(__file__).parent
_BUILT = Path(os.environ.get("CELLGAUGE_BUILT") or _PACKAGE / "_built")


def digest(package: Path, modules: list[str]) -> str:
    """Of the modules' source, and of the kind of Python that runs them."""
    total = hashlib.sha256(_suffix().encode())
    for name in modules:
        total.update(package.joinpath(*name.split(".")[1:]).with_suffix(".py").read_bytes())
    return total.hexdigest()


def _suffix() -> str:
    return str(sysconfig.get_config_var("EXT_SUFFIX"))


class _Finder:
    def __init__(self, modules: list[str]) -> None:
        self._modules = set(modules)

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        return spec_from_file_location(name, _BUILT / f"{name}{_suffix()}")


def _use_build() -> str:
    if os.environ.get(_SWITCH):
        return f"{_SWITCH} is set."
    try:
        manifest = json.loads((_BUILT / MANIFEST).read_text())
    except (OSError, ValueError):
        return (
            "It was installed without a C compiler or Python's headers. Install them (on Debian: "
            "apt install gcc libc6-dev python3-dev), then install cellgauge again, with "
            "pip's --force-reinstall --no-cache-dir."
        )
    try:
        current = digest(_PACKAGE, manifest["sources"]) == manifest["digest"]
    except OSError:
        current = False
    if not current:
        return "Its source, or Python, has changed since it was compiled. Run `make install`."
    sys.meta_path.insert(0, _Finder(manifest["modules"]))
    return ""


WHY_INTERPRETED = _use_build() if __name__ == "cellgauge.compiled" else ""  # not for a build
"""The reason and its cure, or "" if the core is compiled."""
