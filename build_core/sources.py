"""What the package's files define and import, read without running them: a build has no NumPy."""

import ast
import contextlib
import math
from functools import cached_property
from pathlib import Path

MARK = "# cython: language_level=3\n"  # the first line of each file that is compiled


class Source:
    def __init__(self, package: "Package", name: str, path: Path) -> None:
        self.package, self.name, self.path = package, name, path
        text = path.read_text(encoding="utf-8")
        self.compiled = text.startswith(MARK)
        self.body = ast.parse(text, path).body

    @cached_property
    def imports(self) -> dict[str, str]:
        """The module that each name of a `from … import` comes from."""
        statements = (node for node in self.body if isinstance(node, ast.ImportFrom))
        return {alias.name: node.module or "" for node in statements for alias in node.names}

    @cached_property
    def compiled_imports(self) -> set[str]:
        """The compiled files that it imports, however indirectly."""
        found: set[str] = set()
        for name, module in self.imports.items():
            for imported in {module, f"{module}.{name}"} & self.package.compiled.keys():
                found |= {imported} | self.package.compiled[imported].compiled_imports
        return found

    def origin(self, name: str) -> "Source | None":
        """The file of ours that defines a name, or None if it is someone else's."""
        return self.package.sources.get(self.imports[name]) if name in self.imports else self

    def definition(self, name: str) -> ast.ClassDef | ast.FunctionDef | None:
        origin = self.origin(name)
        for node in origin.body if origin else ():
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
                return node
        return None

    @cached_property
    def constants(self) -> dict[str, int | float]:
        """The numbers with a name in capitals, imported ones too."""
        names: dict[str, object] = {"math": math}
        for name in filter(str.isupper, self.imports):
            if (origin := self.origin(name)) and name in origin.constants:
                names[name] = origin.constants[name]
        for node in self.body:
            if isinstance(node, ast.Assign):
                with contextlib.suppress(NameError):  # it needs more than numbers, so is none
                    exec(compile(ast.Module([node], []), self.path, "exec"), names)
        return {n: v for n, v in names.items() if n.isupper() and isinstance(v, int | float)}


class Package:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sources: dict[str, Source] = {}
        for path in sorted(folder.rglob("*.py")):
            name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            self.sources[name] = Source(self, name, path)
        self.compiled = {name: each for name, each in self.sources.items() if each.compiled}
