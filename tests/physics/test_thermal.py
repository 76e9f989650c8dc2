from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import PowerTransformer

from jaxev.model.grid import Transformers
from jaxev.model.scenario import Thermal
from jaxev.physics.thermal import ageing_factor, hot_spot_c

TRAFO = Transformers(*(np.array([x]) for x in (0, 55.0, 25.0, 5.0, 0.2, 5.5, 0.8, 0.8, 140.0)))
LOAD, AMBIENT = np.random.default_rng(0).uniform(0.2, 1.7, 96), 25 + 8 * np.sin(np.arange(96) / 15)


def ours(thermal, load=LOAD, ambient=AMBIENT):
    with jax.enable_x64(True):
        return np.asarray(hot_spot_c(thermal, TRAFO, load[None, None], ambient, 0.25))[0, 0]


def theirs(thermal, ambient):
    """From the steady state at a load of 0.8."""
    constants = {"oil_const_k11": thermal.k11, "winding_const_k21": thermal.k21, "winding_const_k22": thermal.k22}
    specs = UserTransformerSpecifications(
        load_loss=5500,
        no_load_loss=1000,
        nom_load_sec_side=1,
        amb_temp_surcharge=0,
        time_const_oil=300,
        time_const_windings=12,
        top_oil_temp_rise=55,
        winding_oil_gradient=25,
        hot_spot_fac=1,
        oil_exp_x=0.8,
        winding_exp_y=1.6,
        **constants,
    )
    profile = InputProfile.create(
        pd.date_range("2026-01-01", periods=97, freq="15min"), np.r_[0.8, LOAD], np.r_[ambient[0], ambient]
    )
    model = Model(profile, PowerTransformer(specs, CoolerType.ONAN), initial_condition=InitialLoad(initial_load=0.8))
    return model.run().hot_spot_temp_profile.to_numpy()[1:]


def steady_start(thermal):
    oil_c = AMBIENT[0] + 55 * ((0.8**2 * 5.5 + 1) / 6.5) ** 0.8
    return replace(thermal, start_c=np.array([oil_c, oil_c + 25 * 0.8**1.6]))


def test_ieee_equals_the_other_package():
    np.testing.assert_allclose(ours(steady_start(Thermal())), theirs(Thermal(), 0 * AMBIENT) + AMBIENT, atol=1e-9)


def test_iec_equals_the_other_package():
    thermal = Thermal("iec", False, k11=0.5, k21=2.0, k22=2.0)
    np.testing.assert_allclose(ours(steady_start(thermal)), theirs(thermal, AMBIENT), atol=1e-9)


@pytest.mark.parametrize("thermal", [Thermal(), Thermal("iec", False, k22=2.0)])
def test_the_repeating_day_is_where_many_days_settle(thermal):
    many = ours(steady_start(thermal), np.tile(LOAD, 8), np.tile(AMBIENT, 8))
    np.testing.assert_allclose(ours(thermal), many[-96:], atol=1e-8)


def test_ageing_factors():
    np.testing.assert_allclose(
        ageing_factor(Thermal(), np.array([80.0, 100, 110, 120])), [0.0358, 0.3499, 1, 2.709], rtol=2e-3
    )
    np.testing.assert_allclose(ageing_factor(Thermal("iec", False), np.array([92.0, 98, 110])), [0.5, 1, 4], rtol=1e-6)
