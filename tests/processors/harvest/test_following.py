import re

import numpy as np
from numba import njit, typeof

from canewatch.processors.harvest import detector
from canewatch.processors.harvest.detector import following
from canewatch.processors.harvest.detector.constants import FITTED
from canewatch.processors.harvest.detector.state import Acquisition
from canewatch.processors.lanes import on_each_lane


def test_hypotheses_are_updated_in_vector_instructions():
    """A loop or an `exp` among them would change no result, only the time."""
    weigh = following._weigh

    @njit(error_model="numpy")  # since the code of a cached kernel cannot be inspected
    def weigh_all(pixels, columns, count, rest):
        on_each_lane(weigh, pixels, columns, count, rest)

    rule = detector.rule_of(100, 300, 0.25, (0.15, 0.4))
    rest = np.zeros((6, 1)), Acquisition(1, 1, 1, False, 0), rule, FITTED
    weigh_all.compile(tuple(map(typeof, (detector.fresh_state(1), np.zeros(1, "u4"), 1, rest))))
    [code] = weigh_all.inspect_llvm().values()
    assert re.search(r"fdiv <(vscale x )?\d+ x double>", code)
