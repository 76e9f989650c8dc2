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

TRAFO = Transformers(
    branch=np.array([0]),
    oil_rise_k=np.array([55.0]),
    hot_spot_rise_k=np.array([25.0]),
    oil_tau_h=np.array([5.0]),
    winding_tau_h=np.array([0.2]),
    loss_ratio=np.array([5.5]),
    oil_exponent=np.array([0.8]),
    winding_exponent=np.array([0.8]),
    max_hot_spot_c=np.array([140.0]),
    rated_kva=np.array([50.0]),
    derating=np.array([1.0]),
)
SLOTS = 96
LOAD = np.random.default_rng(0).uniform(0.2, 1.7, SLOTS)
AMBIENT = 25 + 8 * np.sin(np.arange(SLOTS) / 15)
START_LOAD = 0.8  # held for ever before the first slot


def ours(thermal, load=LOAD, ambient=AMBIENT):
    with jax.enable_x64(True):
        return np.asarray(hot_spot_c(thermal, TRAFO, load[None, None], ambient, step_h=0.25))[0, 0]


def their_transformer(thermal):
    """`TRAFO`, in the other package's terms."""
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
        oil_const_k11=thermal.k11,
        winding_const_k21=thermal.k21,
        winding_const_k22=thermal.k22,
    )
    return PowerTransformer(specs, CoolerType.ONAN)


def theirs(thermal, ambient):
    """Their series has one more value in front, for the start."""
    times = pd.date_range("2026-01-01", periods=SLOTS + 1, freq="15min")
    profile = InputProfile.create(times, np.r_[START_LOAD, LOAD], np.r_[ambient[0], ambient])
    model = Model(profile, their_transformer(thermal), initial_condition=InitialLoad(initial_load=START_LOAD))
    return model.run().hot_spot_temp_profile.to_numpy()[1:]


def steady_start(thermal):
    oil_c = AMBIENT[0] + 55 * ((START_LOAD**2 * 5.5 + 1) / 6.5) ** 0.8
    winding_c = oil_c + 25 * START_LOAD**1.6
    return replace(thermal, start_c=np.array([oil_c, winding_c]))


def test_ieee_equals_the_other_package():
    their_rise_k = theirs(Thermal(), np.zeros(SLOTS))  # they would lag the ambient temperature, as IEC does
    np.testing.assert_allclose(ours(steady_start(Thermal())), their_rise_k + AMBIENT, atol=1e-9)


def test_iec_equals_the_other_package():
    thermal = Thermal("iec", upgraded_paper=False, k11=0.5, k21=2.0, k22=2.0)
    np.testing.assert_allclose(ours(steady_start(thermal)), theirs(thermal, AMBIENT), atol=1e-9)


@pytest.mark.parametrize("thermal", [Thermal(), Thermal("iec", upgraded_paper=False, k22=2.0)])
def test_the_repeating_day_is_where_many_days_settle(thermal):
    many = ours(steady_start(thermal), np.tile(LOAD, 8), np.tile(AMBIENT, 8))
    np.testing.assert_allclose(ours(thermal), many[-SLOTS:], atol=1e-8)


def test_ageing_factors():
    upgraded = ageing_factor(Thermal(), np.array([80.0, 100, 110, 120]))
    np.testing.assert_allclose(upgraded, [0.0358, 0.3499, 1, 2.709], rtol=2e-3)
    normal = ageing_factor(Thermal("iec", upgraded_paper=False), np.array([92.0, 98, 110]))
    np.testing.assert_allclose(normal, [0.5, 1, 4], rtol=1e-6)
