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


def result_and_hits(folder, step):
    for name, text in (("beside.py", BESIDE.format(step)), ("loop.py", LOOP)):
        if not (folder / name).exists() or (folder / name).read_text() != text:
            (folder / name).write_text(text)
    command = [sys.executable, "-B", folder / "loop.py"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_a_cached_kernel_outlives_no_change_to_its_constants_or_types(tmp_path):
    found = [result_and_hits(tmp_path, step) for step in (1, 1, 20)]
    assert found == [["2", "0"], ["2", "1"], ["21", "0"]]


def test_a_cache_that_a_power_cut_left_empty_or_torn_is_made_again(tmp_path):
    result_and_hits(tmp_path, 1)
    for pattern, size in (("*.nbi", 0), ("*.nbc", 100)):
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:size])
        assert result_and_hits(tmp_path, 1) == ["2", "0"]
    assert result_and_hits(tmp_path, 1) == ["2", "1"]
