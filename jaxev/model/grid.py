"""A power grid as arrays.

Voltages are per unit and powers in kVA, so an admittance is in kVA at 1 pu. *Buses* are the rows of pandapower's bus
table. *Nodes* are what is left after closed switches have fused buses and hidden ones have been added; slack nodes
come first.
"""

from jaxtyping import Bool, Complex, Float, Inexact, Int

from jaxev.model.pytrees import Array, pytree, static

LINE, TRAFO, TRAFO3W, IMPEDANCE, OTHER = range(5)
NO_LIMIT = 1e9  # finite, so that gradients stay finite


@pytree
class Branches:
    """Pi models behind an ideal transformer at the start. Axis `end` is (start, finish)."""

    node: Int[Array, "end branch"]
    admittance: Complex[Array, "end end branch"]
    reference_current: Complex[Array, "end branch"]  # at the grid's reference voltage
    impedance: Complex[Array, " branch"]
    ratio: Complex[Array, " branch"]
    rating_kva: Float[Array, "end branch"]  # a current's is its power at 1 pu
    max_loading: Float[Array, " branch"]  # share of the rating
    by_current: Bool[Array, " branch"]  # whether it is loaded by its current, or else by its apparent power
    kind: Int[Array, " branch"]
    element: Int[Array, " branch"]  # index in its pandapower table


@pytree
class Transformers:
    """The two-winding transformers in service, with their thermal constants."""

    branch: Int[Array, " trafo"]
    oil_rise_k: Float[Array, " trafo"]
    hot_spot_rise_k: Float[Array, " trafo"]
    oil_tau_h: Float[Array, " trafo"]
    winding_tau_h: Float[Array, " trafo"]
    loss_ratio: Float[Array, " trafo"]
    oil_exponent: Float[Array, " trafo"]
    winding_exponent: Float[Array, " trafo"]  # IEEE's m, which is half of IEC's y
    max_hot_spot_c: Float[Array, " trafo"]
    rated_kva: Float[Array, " trafo"]  # by which it is priced; 0 if it has no rating
    derating: Float[Array, " trafo"]  # the factor on its branch's rating, which lowers its limit but does not heat it


@pytree
class Sources:
    """The external grids and slack generators. Each gives `offset_kw`, and its share of what enters at its node."""

    node: Int[Array, " source"]
    share: Float[Array, " source"]
    offset_kw: Float[Array, " source"]
    max_kw: Float[Array, " source"] | None  # None where no source has such a limit
    max_export_kw: Float[Array, " source"] | None
    is_generator: Bool[Array, " source"]
    element: Int[Array, " source"]  # index in its pandapower table


@pytree
class Switches:
    """The closed switches with a rating. Each carries the sum of what flows into some branch ends and some buses."""

    node: Int[Array, " switch"]
    rating_kva: Float[Array, " switch"]  # its current's power at 1 pu
    element: Int[Array, " switch"]
    end: Int[Array, " end_term"]  # among all starts of branches, followed by all finishes
    end_switch: Int[Array, " end_term"]  # to whose sum that end belongs
    bus: Int[Array, " bus_term"]
    bus_switch: Int[Array, " bus_term"]


@pytree
class Loops:
    """The branches that a spanning tree leaves out. The path of each of their ends leads from there up to the root."""

    path_node: Int[Array, " on_path"]
    path_end: Int[Array, " on_path"]  # on whose path that node lies
    coupling: Complex[Array, "end end"]  # from the tree's own drops at the ends to the currents that the loops draw


@pytree
class Tree:
    """The LU factors of a radial admittance matrix, rescaled so that both sweeps are plain sums.

    The unknown is w = v / `scale`. Parents come before their children. A few loops are closed by a low-rank update.
    """

    parent: Int[Array, " node"]  # node 0 for the slacks and their neighbours
    ancestors: Int[Array, "jump node"]  # the parent's, grandparent's, 4th, 8th ... ancestor
    impedance: Complex[Array, " node"]
    scale: Complex[Array, " node"]
    demand_scale: Complex[Array, " node"]
    no_load: Complex[Array, " node"]
    loops: Loops


@pytree
class Entries:
    """A sparse matrix."""

    row: Int[Array, " entry"]
    column: Int[Array, " entry"]
    value: Inexact[Array, " entry"]


@pytree
class Inverse:
    """The inverse of a sparse matrix: as the steps of its LU factors for a CPU, and written out for a GPU."""

    steps: Entries  # in turn, each adds `value` times the unknown `column` to the unknown `row`
    scale: Float[Array, " unknown"]  # applied after the steps
    dense: Float[Array, "unknown unknown"]


@pytree
class Mesh:
    """The matrices of a grid with generator buses or many loops. Nodes are ordered slack, generator, load."""

    reference: Complex[Array, " node"]
    reference_current: Complex[Array, " node"]
    admittance: Entries
    inverse_jacobian: Inverse
    slacks: int = static()
    generators: int = static()


@pytree
class DcModel:
    """The lossless active-power model: angles from a real `Tree`, or from a dense inverse."""

    solver: Tree | Float[Array, "node node"]
    susceptance: Float[Array, " branch"]
    idle_kw: Float[Array, " branch"]  # what phase shifters and slack angles drive without any demand


@pytree
class Grid:
    """A converted pandapower network. Get one from `jaxev.read_grid`; its fields are not public."""

    bus_id: Int[Array, " bus"]
    bus_node: Int[Array, " bus"]
    energised: Bool[Array, " bus"]
    max_p_kw: Float[Array, " net_bus"] | None  # without the circuits that a site's wiring adds to the buses
    node_bus: Int[Array, " node"]  # the first bus of each node, or -1
    fused_bus: Int[Array, " fused"]  # the other buses of each node
    reference: Complex[Array, " node"]  # voltages are carried as deviations from this, which suits float32
    fixed_kva: Complex[Array, " node"]  # wards, motors, storage
    generation_kw: Float[Array, " node"]  # of the generators that are no slack
    own_generation_kw: Float[Array, ""]  # its sum, which is no part of the supply
    shunt: Complex[Array, " node"]
    min_vm_pu: Float[Array, " node"]
    max_vm_pu: Float[Array, " node"]
    kw_per_pu: Float[Array, " node"]  # the demand that moves the node's voltage by 1 pu
    branches: Branches
    transformers: Transformers
    sources: Sources
    switches: Switches
    solver: Tree | Mesh
    dc: DcModel
    slacks: int = static()
    generators: int = static()
