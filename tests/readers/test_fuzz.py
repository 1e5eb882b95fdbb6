"""Whatever our own parsers are given, only their documented refusals come out."""

import math
import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from hypothesis import example, given, settings
from hypothesis import strategies as st

from canewatch.config.errors import UserError
from canewatch.readers.candidate import Candidate
from canewatch.readers.formats import FORMATS
from canewatch.readers.granules.hdfeos import inventory_value, parse_grids
from canewatch.readers.rasters.sources.date_lists import read_date_list
from canewatch.readers.scene import Ignored, Rejected

NAMES = (
    "MOD13Q1.A2022017.h12v11.061.2022034232400.hdf",
    "VNP09GA.A2020366.h13v11.002.2021001000000.h5",
    "AVHRR-Land_v005_AVH09C1_NOAA-16_20020717_c20170321202332.nc",
    "AVH09C1.A2003001.N16.004.2014111105754.hdf",
    "MOD09GA.061_sur_refl_b01_1_doy2019001_aid0001.tif",
    "MOD13Q1.20150117.250m_16_dias_NDVI_PR.tif",
    "MOD13Q1_NDVI_2014_033.tif",
    "hrpt_noaa19_20200403_1630_57480.l1b",
    "NSS.GHRR.NJ.D96094.S1630.E1700.B0123456.GC",
    "t1.20094.1630.1000m.hdf",
    "MYD021KM.A2020094.1630.061.2020095000000.hdf",
    "A2020094163000.L1B_LAC",
)
GRID = """GROUP=GRID_1
XDim=4800
YDim=4800
UpperLeftPointMtrs=(0,0)
LowerRightMtrs=(1111950.5,-1111950.5)
Projection=GCTP_SNSOID
END_GROUP=GRID_1
OBJECT = SHORTNAME
VALUE = "MOD09GQ"
"""
DATES = ("2020-01-01\n2020-01-17\n", "date\nX2020.01.01\nA2020017\n", "1,20200101\n2,31/01/2020\n")
ODD = (
    *("", "0", "-1", "366", "0000", "9999", "9999365", "99991231", "00000000", "9" * 5000),
    *("nan", "inf", "1e308", "5e-324", "-5e-324", "\0", '"', "\r", "\u00b2", "\u0663", "\u212a"),
    "\u212aM",  # the kelvin sign, which matches K when case is ignored
)


@st.composite
def mutated(draw, samples):
    """A sound text with a few pieces changed, since pure noise fails at the first check."""
    pieces = re.findall(r"\d+\.\d+(?=[,)])|\d+|\D", draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.integers(0, len(pieces) - 1))
        size = min(len(pieces[place]), 14)
        digits = st.text("0123456789", min_size=size, max_size=size)
        pieces[place] = draw(st.sampled_from(ODD) | digits | st.text(max_size=3))
    return "".join(pieces)


@settings(max_examples=600)
@given(mutated(NAMES))
@example("A2020094163000.L1B_Q\u212aM")
@example("t1.99366.1630.1000m.hdf")
@example("MYD021KM.A9999366.1630.hdf")
@example("MOD13Q1.99991231.250m_16_dias_NDVI.tif")
def test_file_names(name):
    for format in FORMATS[:-1]:  # the last goes by a file's content
        with suppress(Ignored, Rejected):
            if parsed := format.recognise(Candidate(Path(name))):
                assert parsed.identity.key
                assert parsed.identity.last_day >= parsed.identity.day


@settings(max_examples=400)
@given(mutated([GRID]))
@example(GRID.replace("(1111950.5", "(5e-324"))
def test_grid_metadata(text):
    inventory_value(text, "SHORTNAME")
    with suppress(Rejected):
        for grid in parse_grids(text):
            assert all(map(math.isfinite, grid.bounds))
            assert grid.dx > 0 > grid.dy


@settings(max_examples=400)
@given(content=mutated(DATES).map(str.encode) | st.binary(max_size=40))
@example(content=b"9999366\n")
def test_date_lists(tmp_path, content):
    (tmp_path / "dates.txt").write_bytes(content)
    with suppress(UserError):
        assert all(isinstance(each, date) for each in read_date_list(tmp_path / "dates.txt"))
