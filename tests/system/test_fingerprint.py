import shutil
from pathlib import Path

import pytest

from ldtransport.system import fingerprint as module

KERNELS = ["models.chain.kernel", "models.ratchet.kernel", "models.tracer", "random"]


@pytest.mark.parametrize(
    ("edited", "affected"),
    [
        ("simd/functions.py", KERNELS),
        ("simd/lanes.py", KERNELS),
        ("models/tracer.py", ["models.tracer"]),
        ("cli.py", []),
    ],
)
def test_an_edit_changes_just_what_imports_it(tmp_path, monkeypatch, edited, affected):
    root = tmp_path / "ldtransport"
    shutil.copytree(Path(module.__file__).parents[1], root, ignore=shutil.ignore_patterns("*.nb?"))
    monkeypatch.setattr(module, "_ROOT", root)

    def hashes():
        return {name: module.fingerprint.__wrapped__(f"ldtransport.{name}") for name in KERNELS}

    before = hashes()
    (root / edited).write_bytes((root / edited).read_bytes() + b"# edited\n")
    assert [name for name, value in hashes().items() if value != before[name]] == affected
