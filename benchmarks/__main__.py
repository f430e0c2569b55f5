"""python -m benchmarks [NAME...]: one table of every benchmark, or of those named."""

import importlib
import pkgutil
import sys
from collections.abc import Iterator

import benchmarks
from benchmarks.harness import Row, print_table


def rows(names: list[str]) -> Iterator[Row]:
    found = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.name.startswith("_")]
    for name in names or found:
        try:
            yield from getattr(importlib.import_module(f"benchmarks.{name}"), "rows", tuple)()
        except FileNotFoundError as missing:
            print(f"Skipped the rest of {name}. {missing}", file=sys.stderr)


if __name__ == "__main__":
    print_table(rows(sys.argv[1:]))
