"""Grid formats that are not read here: how each shows itself, and how to convert it."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from jaxev.errors import InputError

_HEAD_BYTES = 200_000  # a grid shows itself within these
_SEARCHED_MEMBERS = 20  # of an archive
_MEMBER_BYTES = 5_000_000  # enough for a small archive inside it
_THEN_SAVE = "save the net with pandapower.to_json, and give that file"


class _Format(NamedTuple):
    name: str
    sign: str  # a pattern for the file's head
    remedy: str


_FORMATS = (
    _Format(
        "a CGMES (CIM) model",
        r"(?s)\A[^{]{0,2000}<(\w+:)?RDF\b.{0,5000}(iec\.ch/TC57|ucaiug\.io|cim4\.eu|entsoe\.eu)",
        "Give all its profiles (EQ, SSH, TP and the boundary) to pandapower.converter.cim.from_cim.from_cim(file_list="
        f"[...]), with cgmes_version='3.0' if it is that; {_THEN_SAVE}.",
    ),
    _Format(
        "a power-grid-model data set",
        r'(?s)\A.{0,8}?\s*[{\[](?!.*"_module").*("u_rated"|"is_batch")|\A.{0,100}\xa8is_batch',  # JSON or msgpack
        "If power-grid-model-io made it from a pandapower net, give that net. Otherwise convert it with pandapower's "
        "create_bus for each node, create_line_from_parameters, create_transformer_from_parameters, create_load for "
        f"each sym_load and create_ext_grid for each source; {_THEN_SAVE}.",
    ),
    _Format(
        "a PowSyBl network (XIIDM)",
        r"\A[^{]{0,2000}<(\w+:)?network\b[^>]*(powsybl\.org|itesla_project\.eu)",
        f"Convert it with from_pypowsybl of pandapower.converter.pypowsybl.from_pypowsybl; {_THEN_SAVE}.",
    ),
    _Format(
        "a UCTE-DEF file",
        r"(?m)^##N *\r?\n##Z",
        f"Convert it with pandapower.converter.ucte.from_ucte; {_THEN_SAVE}.",
    ),
    _Format(
        "a PSS/E RAW file",
        r"(?im)^ *0 */ *END OF (BUS|SYSTEM-WIDE) DATA|\A.{0,100}/ *PSS(\(R\)|.{0,2})/?E-\d\d",
        "Convert it with MATPOWER's psse2mpc, save it with savecase as a .m file, and give that.",
    ),
    _Format(
        "an OpenDSS circuit",
        r'(?im)^[ \t]*new +(object *= *)?"?circuit\.',
        f"Convert it with pandapower.converter.opendss.from_opendss, which makes it balanced; {_THEN_SAVE}.",
    ),
    _Format(
        "a PowerFactory export (DGS)",
        r"(?m)^\$\$(General|ElmTerm);",
        f"In PowerFactory, convert the project with pandapower.converter.powerfactory.from_pfd; {_THEN_SAVE}.",
    ),
)


def refuse_foreign_grid(path: Path, data: bytes) -> None:
    """`data` is the file's content, which may be an archive of several files."""
    for text in _heads(data):
        for name, sign, remedy in _FORMATS:
            if re.search(sign, text):
                raise InputError(f"{path} is {name}, which jaxev does not read. {remedy}")


def head_text(data: bytes) -> str:
    """Without its zeros, UTF-16 reads as ASCII does."""
    return data[:_HEAD_BYTES].replace(b"\0", b"").decode("latin-1")


def _heads(data: bytes, depth: int = 2) -> list[str]:
    """CGMES comes as an archive of profiles, each of which may be zipped again."""
    if depth == 0 or not data.startswith(b"PK"):
        return [head_text(data)]
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [archive.open(member).read(_MEMBER_BYTES) for member in archive.infolist()[:_SEARCHED_MEMBERS]]
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        return []  # the reader that comes next says what is wrong with it
    return [head for member in members for head in _heads(member, depth - 1)]
