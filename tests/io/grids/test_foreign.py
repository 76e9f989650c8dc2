import io
import json
import zipfile

import pytest

from jaxev import InputError
from jaxev.cli.inspecting import inspect_file
from jaxev.io.grids.nets import read_net
from jaxev.io.tables.source import SeriesSource, SessionSource

CIM = '<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">\n<cim:Terminal rdf:ID="t"/></rdf:RDF>'
NODES = {"node": [{"id": 7, "u_rated": 10500}]}


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


FILES = {
    "CIM": (CIM, "CGMES.*from_cim"),
    "CIM in UTF-16": (CIM.encode("utf-16"), "CGMES"),
    "zipped profiles": (zipped(EQ=zipped(eq=CIM), TP=zipped(tp=CIM)), "CGMES"),
    "data set": (json.dumps({"version": "1.0", "is_batch": False, "data": NODES}), "power-grid-model.*create_bus"),
    "old data set": (json.dumps(NODES, indent=1).encode("utf-8-sig"), "power-grid-model"),
    "msgpack": (b"\x85\xa7version\xa31.0\xa4type\xa5input\xa8is_batch\xc2", "power-grid-model"),
    "XIIDM": ('<iidm:network xmlns:iidm="http://www.powsybl.org/schema/iidm/1_12" id="n"/>', "PowSyBl"),
    "UCTE": ("##C 2007.05.01\n##N\n##ZNO\nXNODE111\n", "UCTE.*from_ucte"),
    "RAW": ("0, 100.0, 33, 0, 0, 50.0\n\n\n1,'A',132.0,3\n0 / END OF BUS DATA\n", "PSS/E.*psse2mpc"),
    "OpenDSS": ("Clear\nNew Circuit.street basekv=11\n", "OpenDSS"),
    "DGS": ("$$General;ID(a:40);Descr(a:40)\n1;Version\n", "PowerFactory"),
}


@pytest.mark.parametrize("form", FILES)
def test_another_tools_grid_is_named_with_the_way_to_convert_it(form, write):
    content, said = FILES[form]
    path = write(content, "grid")
    with pytest.raises(InputError, match=f"is an? {said}"):
        read_net(path)
    with pytest.raises(InputError, match=f"is an? {said}"):
        inspect_file(SessionSource(str(path)), SeriesSource(str(path)), kind=None)
