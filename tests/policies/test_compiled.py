import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from policies.compiled import inline_kernel
from policies.compiled.fingerprint import fingerprint
from policies.compiled.splitmix import GOLDEN, splitmix
from policies.site.load import load_in_orders
from tests.support.paths import ROOT

CALLEE = "from policies.compiled import kernel\n@kernel\ndef answer():\n    return {}\n"
CALLER = """from callee import answer
from policies.compiled import kernel
@kernel
def ask():
    return answer()
print(ask())
"""


def test_a_changed_callee_is_not_served_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (tmp_path / "caller.py").write_text(CALLER)
    for answer in (1, 22):
        (tmp_path / "callee.py").write_text(CALLEE.format(answer))
        assert int(subprocess.check_output([sys.executable, tmp_path / "caller.py"])) == answer


def test_a_constant_two_folders_away_is_followed_and_nothing_else_recompiles(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def run_with(**sources):
        for name, text in sources.items():
            (path := tmp_path / "app" / name / "code.py").parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        command = [sys.executable, "-c", "import app.caller.code"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    caller = CALLER.replace("from callee", "from ..callee.code")
    caller += "print(len(ask.stats.cache_hits))\n"
    callee = "from app.far import code\n" + CALLEE.format("code.VALUE")
    assert run_with(caller=caller, callee=callee, far="VALUE = 1") == ["1", "0"]
    assert run_with(unrelated="VALUE = 3") == ["1", "1"]
    assert run_with(far="VALUE = 22") == ["22", "0"]


@pytest.mark.parametrize("kernels", ["chain.risk", "line.simulator.splitting"])
@pytest.mark.parametrize(
    ("edited", "matters"),
    [("site/load.py", True), ("compiled/splitmix.py", True), ("site/mqtt.py", False)],
)
def test_the_models_kernels_follow_what_they_compile(kernels, edited, matters, monkeypatch):
    module, read = import_module(f"policies.{kernels}"), Path.read_bytes
    before = fingerprint.__wrapped__(module)
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read(path) + b"#" * path.as_posix().endswith(edited)
    )
    assert (fingerprint.__wrapped__(module) != before) == matters


def test_a_plain_function_is_left_as_it_was_by_compiling_it():
    assert inline_kernel(load_in_orders)(3, 5) == 5.5
    assert pickle.loads(pickle.dumps(load_in_orders)) is load_in_orders


def test_splitmix_gives_the_generators_known_first_value():
    assert np.uint64(splitmix(GOLDEN)) == 0xE220A8397B1DCDAF


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Runs a kernel in a new process, and returns its answer and its number of cache hits."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "callee.py").write_text(CALLEE.format(7))

    def run(first=""):
        (tmp_path / "caller.py").write_text(CALLER + "print(len(ask.stats.cache_hits))")
        command = [sys.executable, "-B", "-c", f"{first}\nimport caller"]
        return tuple(map(int, subprocess.check_output(command, cwd=tmp_path).split()))

    return run


def test_with_nowhere_to_cache_a_kernel_runs_and_shuns_the_temporary_folder(
    ask, tmp_path, monkeypatch
):
    # A file in a folder's place stops root too.
    (blocked := tmp_path / "__pycache__").touch()
    (shared := tmp_path / "shared").mkdir()
    for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setenv("TMPDIR", str(shared))
    assert ask() == (7, 0)
    assert list(shared.iterdir()) == []


def test_a_cache_with_no_room_is_done_without(ask, tmp_path):
    assert ask("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == (7, 0)
    assert list(tmp_path.glob("__pycache__/*.nbc")) == []


def test_a_damaged_cache_is_replaced(ask, tmp_path):
    ask()
    for pattern, length in (("callee*.nbi", 0), ("caller*.nbc", 50)):
        (file,) = (tmp_path / "__pycache__").glob(pattern)
        file.write_bytes(file.read_bytes()[:length])
    assert [ask(), ask()] == [(7, 0), (7, 1)]
