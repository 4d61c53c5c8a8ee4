"""Compiled code is cached, and never outlives the source that it inlined."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import ldtransport

PROGRAM = """
from ldtransport import random
print(random.uniform(random.streams(1, 1))[0], sum(random._fill.stats.cache_hits.values()))
"""


def test_an_edit_to_an_inlined_file_recompiles(tmp_path):
    package = tmp_path / "ldtransport"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ldtransport.__file__).parent, package, ignore=ignore)

    def run():
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
        output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
        return [float(word) for word in output.split()]

    value, hits = run()
    assert hits == 0
    assert run() == [value, 1]
    source = package / "simd/xoshiro.py"
    source.write_bytes(source.read_bytes().replace(b"2.0**-24", b"2.0**-25"))
    assert run() == [value / 2, 0]
