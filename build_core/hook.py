"""Hatchling's hook: `pip install` compiles the core if it can."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileCore(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from build_core.extensions import build, build_in_place, can_compile

        self._scratch = Path(tempfile.mkdtemp())
        if not can_compile():
            self.app.display_warning("No C compiler or Python headers: the core stays interpreted.")
        elif version == "editable":
            build_in_place(Path(self.root))
        else:
            built = self._scratch / "built"
            build(Path(self.root, "service/cellgauge"), self._scratch / "work", built)
            build_data["force_include"][str(built)] = "cellgauge/_built"
            build_data |= {"pure_python": False, "infer_tag": True}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._scratch)
