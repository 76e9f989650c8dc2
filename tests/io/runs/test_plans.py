import numpy as np
import pytest

import jaxev
from jaxev.io.runs.plans import read_places
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source


def test_a_plan_is_read_whatever_the_case_of_its_header(write):
    def read(text):
        return read_places(read_sheet(Source(str(write(text))), "plan"), np.array([7]), 2)

    assert read("Format,SLOT,Bus,Places\n1,1,7,5\n1,0,7,3").tolist() == [[3, 5]]
    with pytest.raises(jaxev.InputError, match="newer jaxev"):
        read("Format,SLOT,Bus,Places\n2,1,7,5\n2,0,7,3")
