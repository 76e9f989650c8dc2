import numpy as np
import pandas as pd
import pytest

import jaxev
from jaxev.cli.main import main
from jaxev.runs import runtime
from tests.tools import assert_folder_matches_pandapower


def test_the_calibrated_village_has_the_papers_ordering_in_both_seasons(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runtime, "start_jax", lambda devices: None)
    words = ["-m", "study=village_calibrated", "season=summer,winter"]
    assert main([*words, "bound.enabled=false", "output.report=false", f"hydra.sweep.dir={tmp_path}"]) == 0
    assert "is a calibration" in capsys.readouterr().out
    assert "is a calibration" in (tmp_path / "report.html").read_text(encoding="utf-8")

    results = pd.read_csv(tmp_path / "results.csv").set_index(["season", "strategy"])
    published_kva = {"summer": [68.81, 95.56, 112.78], "winter": [65.22, 90.87, 104.62]}  # section 4.4
    for season, kva in published_kva.items():
        best_first = results.loc[season].loc[["ga", "uncontrolled", "tou"]]
        for figure in ("objective", "max_trafo_loading_percent", "terms.peak_cost", "terms.ageing_cost"):
            assert (np.diff(best_first[figure]) > 0).all(), (season, figure)
        assert best_first["terms.loss_cost"].sort_values().index.tolist() == ["ga", "tou", "uncontrolled"]
        assert best_first.feasible.tolist() == [True, False, False]
        assert best_first.unmet_kwh.max() < 1e-3
        np.testing.assert_allclose(best_first.max_trafo_loading_percent * 0.5, kva, rtol=0.08)  # of 50 kVA
        summary = jaxev.read_run(tmp_path / str(best_first.folder.iloc[0])).summary
        assert "is a calibration" in summary["assumptions"][0] and not any("not used" in w for w in summary["warnings"])
    assert results.loc[("summer", "uncontrolled"), "terms.ageing_cost"] == pytest.approx(15.95, rel=0.1)  # Table 6


def test_the_city_is_calibrated_and_its_plan_holds_on_an_unseen_day(tmp_path):
    run = jaxev.run(
        "study=city", "bound.enabled=false", "search.generations=4", "limits.bus_kw=20000", folder=tmp_path / "made"
    )
    free, planned = (run.summary["results"][name] for name in ("uncontrolled", "ga"))
    assert free["metrics"]["peak_load_kw"] == pytest.approx(210_700, rel=0.03)
    assert free["metrics"]["ev_energy_kwh"] == pytest.approx(305_000, rel=0.05)
    assert free["metrics"]["min_voltage_pu"] == pytest.approx(0.937, abs=0.003)
    assert run.table("uncontrolled/branches").query("max_loading_percent > 100").element.tolist() == [2, 8, 10]
    metrics = planned["metrics"]
    assert planned["feasible"] and metrics["peak_load_kw"] <= 173_500 and metrics["peak_bus_kw"] <= 20_000
    assert metrics["delivered_share"] >= 0.995 and metrics["share_leaving_at_96"] >= 0.99
    assert_folder_matches_pandapower(run, every=24)

    words = [
        "study=city",
        "strategy=least_charged",
        "baselines=[]",
        "bound.enabled=false",
        "limits.bus_kw=20000",
        "output.report=false",
    ]
    other = jaxev.run(
        *words, f"plan.file={tmp_path}/made/ga/places.parquet", "seed=1", "fleet.days=1", folder=tmp_path / "applied"
    )
    np.testing.assert_array_equal(other.table("least_charged/places"), run.table("ga/places"))
    assert other.summary["results"]["least_charged"]["metrics"]["peak_load_kw"] < 177_000


def test_the_feeder_is_calibrated_and_flexibility_holds_its_limits(tmp_path):
    run = jaxev.run("study=feeder", "limits.min_vm_pu=0.91", "bound.enabled=false", folder=tmp_path)
    free, ruled = (run.summary["results"][name] for name in ("uncontrolled", "flexibility"))
    assert len(run.table("scenario/sessions")) == 264 and len(run.table("scenario/slots")) == 288
    assert free["metrics"]["peak_supply_kw"] == pytest.approx(1220, rel=0.05)
    assert free["metrics"]["min_voltage_pu"] == pytest.approx(0.81, abs=0.015)
    metrics, users = ruled["metrics"], run.table("flexibility/sessions")
    assert (
        ruled["feasible"]
        and metrics["peak_supply_kw"] <= 840
        and metrics["min_voltage_pu"] >= 0.91
        and metrics["unmet_kwh"] < 1e-6
    )
    assert metrics["users_saving_share"] == (users.cost < users.uncontrolled_cost - 1e-9).mean() > 0.8
    cells = run.table("flexibility/controls").pivot(index="slot", columns=["table", "element"], values="value")
    tapped = cells["trafo"][0] < 0
    assert tapped.any() and not tapped.all() and (cells["shunt"][tapped] == 1).all(axis=None)
    assert_folder_matches_pandapower(run, every=32)
