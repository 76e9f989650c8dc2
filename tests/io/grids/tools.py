import jaxev
from jaxev.io.grids.convert import convert
from jaxev.io.grids.elements import nominal_kva


def voltages(net):
    kva = nominal_kva(net, "load")
    return jaxev.load_flow(convert(net), kva.real, kva.imag).vm_pu
