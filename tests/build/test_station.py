from jaxev.build.case import build_case
from jaxev.config.compose import compose


def highway(*overrides):
    return build_case(compose(["study=highway", *overrides]))


def test_hours_after_the_last_cluster_get_a_warning():
    assert not highway().notes.warnings
    (warning,) = highway("horizon.hours=48").notes.warnings
    assert "horizon.hours" in warning
    assert "station.cluster_edges_h" in warning


def test_a_file_of_bookings_needs_no_keys_to_draw_them(write):
    path = write("cluster,estimated_kwh\n1,10\n2,20")
    case = highway(f"fleet.file={path}", "~station.bookings", "~station.booked_soc_beta", "station.walk_ins_per_h=0")
    assert case.scenario.fleet.energy_kwh[:-1].tolist() == [10, 20]
    assert not case.notes.warnings
