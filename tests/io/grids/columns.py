"""Every column of every pandapower table: it is modelled, cannot matter, or is named in a warning."""

# Each changes the load flow, a limit, or the ladder of settings.
MODELLED = {
    "bus": "vn_kv in_service min_vm_pu max_vm_pu",
    "ext_grid": "bus vm_pu va_degree slack_weight in_service min_p_mw max_p_mw",
    "load": "bus p_mw q_mvar scaling in_service",
    "sgen": "bus p_mw q_mvar scaling in_service",
    "gen": "bus p_mw vm_pu scaling slack in_service",
    "storage": "bus p_mw q_mvar scaling in_service",
    "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling in_service",
    "asymmetric_load": "bus scaling in_service",
    "asymmetric_sgen": "bus scaling in_service",
    "shunt": "bus p_mw q_mvar vn_kv step max_step id_characteristic_table step_dependency_table in_service",
    "ward": "bus ps_mw qs_mvar pz_mw qz_mvar in_service",
    "xward": "bus ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu in_service",
    "switch": "bus element et closed z_ohm in_ka",
    "line": """from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel
        in_service max_loading_percent""",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva in_service",
    "trafo": """hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel df
        in_service max_loading_percent leakage_resistance_ratio_hv leakage_reactance_ratio_hv
        tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_changer_type
        tap2_side tap2_neutral tap2_step_percent tap2_step_degree tap2_pos tap2_changer_type
        id_characteristic_table tap_dependency_table""",
    "trafo3w": """hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv
        vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent pfe_kw i0_percent
        shift_mv_degree shift_lv_degree in_service max_loading_percent
        tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_changer_type
        tap_at_star_point id_characteristic_table tap_dependency_table""",
}

# With a value that would matter.
_OUTSIDE_RANGE = {"min_p_mw": 99.0, "max_p_mw": -99.0, "min_q_mvar": 99.0, "max_q_mvar": -99.0, "controllable": True}
_PHASES = {f"{power}_{phase}_{unit}": 0.1 for phase in "abc" for power, unit in (("p", "mw"), ("q", "mvar"))}
_CURVE = {"reactive_capability_curve": True, "sn_mva": 1e-3}
WARNED = {
    "ext_grid": {"min_q_mvar": -1.0, "max_q_mvar": 1.0, "controllable": True},
    "load": _OUTSIDE_RANGE | {f"const_{kind}_{power}_percent": 30.0 for kind in "zi" for power in "pq"},
    "sgen": _OUTSIDE_RANGE | _CURVE,
    "gen": _OUTSIDE_RANGE | _CURVE | {"min_vm_pu": 1.1, "max_vm_pu": 0.9, "slack_weight": 1.0},
    "storage": _OUTSIDE_RANGE | {"sn_mva": 1e-3, "soc_percent": 50.0, "min_e_mwh": 0.0, "max_e_mwh": 1.0},
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "xward": {"slack_weight": 1.0},
    "line": {"temperature_degree_celsius": 70.0, "tdpf": True},
}

# By the reason why they cannot matter to a balanced load flow, or to its verdict.
_LABELS = dict.fromkeys(MODELLED, "name") | {
    "bus": "name type zone geo",
    "load": "name type zone sn_mva",
    "sgen": "name type",
    "gen": "name type",
    "storage": "name type",
    "asymmetric_load": "name type sn_mva sn_a_mva sn_b_mva sn_c_mva",
    "asymmetric_sgen": "name type sn_mva sn_a_mva sn_b_mva sn_c_mva",
    "switch": "name type",
    "line": "name type std_type geo",
    "trafo": "name std_type",
    "trafo3w": "name std_type",
}
_FOR_SHORT_CIRCUITS = {
    "ext_grid": "s_sc_max_mva s_sc_min_mva rx_max rx_min",
    "sgen": "current_source k rx generator_type lrc_pu max_ik_ka kappa",
    "asymmetric_sgen": "current_source",
    "gen": "vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo",
    "motor": "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    "line": "endtemp_degree",
    "trafo": "oltc power_station_unit pt_percent",
}
_FOR_THE_ZERO_SEQUENCE = {
    "ext_grid": "r0x0_max x0x_max",
    "line": "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km",
    "impedance": "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    "trafo": "vector_group vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial xn_ohm rn_ohm",
    "trafo3w": """vector_group vk0_x vkr0_x vk0_hv_percent vk0_mv_percent vk0_lv_percent
        vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent""",
}
_ONLY_WITH_A_WARNED_COLUMN = {
    "sgen": "id_q_capability_characteristic curve_style",
    "gen": "id_q_capability_characteristic curve_style",
    "line": """alpha wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius
        reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity emissivity
        r_theta_kelvin_per_mw mc_joule_per_m_k""",
}
_NEVER_SWITCHED = {"trafo": "tap2_min tap2_max"}
CANNOT_MATTER = [_LABELS, _FOR_SHORT_CIRCUITS, _FOR_THE_ZERO_SEQUENCE, _ONLY_WITH_A_WARNED_COLUMN, _NEVER_SWITCHED]

# Whole tables, whatever their columns.
REFUSED_TABLES = "svc tcsc ssc vsc vsc_stacked vsc_bipolar dcline line_dc load_dc source_dc"
WARNED_TABLES = "controller poly_cost pwl_cost user_pf_options"
# A DC bus is reached only through what is refused. A standard type was copied when its element was made.
IDLE_TABLES = "bus_dc measurement group std_types"
NET_VALUES = "f_hz sn_mva name version format_version converged OPF_converged"
