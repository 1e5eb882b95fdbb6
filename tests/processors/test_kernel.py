import subprocess
import sys

LOOP = """from canewatch.processors.kernel import kernel
from beside import STEP, Given
@kernel
def stepped(given):
    return given.start + STEP
print(stepped(Given(1)), sum(stepped.stats.cache_hits.values()))
"""
BESIDE = """from collections import namedtuple
STEP, Given = {0}, (Type{0} := namedtuple("Type{0}", "start"))
"""


def test_a_cached_kernel_outlives_no_change_to_its_constants_or_types(tmp_path):
    def result_and_hits(step):
        (tmp_path / "beside.py").write_text(BESIDE.format(step))
        command = [sys.executable, "-B", tmp_path / "loop.py"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    (tmp_path / "loop.py").write_text(LOOP)
    assert [result_and_hits(step) for step in (1, 1, 20)] == [["2", "0"], ["2", "1"], ["21", "0"]]
