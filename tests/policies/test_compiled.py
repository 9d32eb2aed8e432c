import subprocess
import sys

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
