import os
import subprocess
import sys

from tailcast.numerics import kernels

PROGRAM = """
from tailcast.numerics.kernels import kernel

@kernel
def answer():
    return {}

print(answer(), sum(answer.stats.cache_hits.values()))
"""


def run(folder, value, cache):
    (folder / "program.py").write_text(PROGRAM.format(value))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, folder / "program.py"], env=environment, text=True).split()


def test_kernels_are_cached_by_their_source_and_run_without_a_cache(tmp_path):
    assert run(tmp_path, 1, tmp_path / "cache") == ["1", "0"]
    assert run(tmp_path, 1, tmp_path / "cache") == ["1", "1"]
    assert run(tmp_path, 2, tmp_path / "program.py" / "not a folder") == ["2", "0"]


def test_the_cache_key_covers_what_a_kernel_can_inline():
    names = {path.name for path in kernels._with_imports({kernels._PACKAGE / "models/garch/steps.py"})}
    assert {"skew_t.py", "noise.py", "elementary.py", "vector.py", "kernels.py"} <= names
    assert "catalogue.py" not in names
