#!/usr/bin/env python3
"""Fails if the source files of a crate import each other in a circle.

A name counts as imported from the file that defines it, whatever re-exports it. Tests are left out.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

Name = tuple[str, ...]

USE = re.compile(r"^\s*(pub(?:\(\w+\))? )?use ([^;]+);", re.MULTILINE)
INLINE = re.compile(r"\b\w+(?:::\w+)+")


def expand(tree: str) -> Iterator[Name]:
    """The full paths in the body of a `use`."""
    prefixes: list[Name] = [()]
    path: Name = ()
    for token in re.findall(r"\w+|[{},*]", re.sub(r" as \w+", "", tree) + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
        elif token not in "},":
            path += (token,)
            continue
        elif path:
            yield prefixes[-1] + path
        if token == "}":
            prefixes.pop()
        path = ()


class Crate:
    def __init__(self, sources: Path) -> None:
        self.files: dict[Name, Path] = {}
        for file in sorted(sources.rglob("*.rs")):
            parts = file.relative_to(sources).with_suffix("").parts
            if "tests" not in parts:
                self.files[parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts] = file

    def code(self, module: Name) -> str:
        return re.sub(r"//.*", "", self.files[module].read_text().split("#[cfg(test)]\nmod tests")[0])

    def home(self, module: Name, path: Name) -> Name | None:
        """The module that defines what `path` names inside `module`, unless another crate does."""
        if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in self.files:
            return None
        for step in path:
            if step in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[step]
            elif (*module, step) in self.files:
                module = (*module, step)
            else:
                imported = (name for _, tree in USE.findall(self.code(module)) for name in expand(tree))
                origin = next((name for name in imported if name[-1] == step), None)
                return self.home(module, origin) if origin else module
        return module

    def imports(self, module: Name) -> set[Path]:
        code = self.code(module)
        paths = [name for _, tree in USE.findall(code) for name in expand(tree)]
        paths += [tuple(path.split("::")) for path in INLINE.findall(USE.sub("", code))]
        homes = {self.home(module, path) for path in paths}
        return {self.files[home] for home in homes if home is not None and home != module}


def main() -> int:
    repository = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent)
    circles = 0
    for sources in sorted(repository.glob("crates/*/src")):
        crate = Crate(sources)
        try:
            graphlib.TopologicalSorter({file: crate.imports(module) for module, file in crate.files.items()}).prepare()
        except graphlib.CycleError as error:
            circle = " uses ".join(str(file.relative_to(sources)) for file in reversed(error.args[1]))
            print(f"error: {sources.parent.name}: {circle}", file=sys.stderr)
            circles += 1
    return 1 if circles else 0


if __name__ == "__main__":
    sys.exit(main())
