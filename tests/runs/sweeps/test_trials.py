import math

import pandas as pd
import pytest
from omegaconf import OmegaConf

from jaxev.cli.main import main
from jaxev.runs.sweeps import job

OPTUNA = ("hydra/sweeper=optuna", "bound.enabled=false")
EACH_VALUE = (*OPTUNA, "hydra/sweeper/sampler=grid")
LIMIT = "site.limit_kw=interval(15,40)"


@pytest.fixture
def table(tmp_path):
    return lambda name: pd.read_csv(tmp_path / f"sweep/{name}.csv")


@pytest.fixture
def best(tmp_path):
    return lambda: OmegaConf.load(tmp_path / "sweep/optimization_results.yaml")


def test_a_job_returns_its_objective_also_when_it_is_kept(sweep, table, best, capsys):
    for fate in ("finished", "kept"):
        assert sweep(*OPTUNA, "hydra.sweeper.n_trials=3", LIMIT) == 0
        said = capsys.readouterr()
        assert said.err.count(fate) == 3
        assert table("jobs").status.tolist() == ["finished"] * 3
        assert best().best_value == pytest.approx(table("results").objective.min())
        assert f"with site.limit_kw={best().best_params['site.limit_kw']}" in said.out


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_neither_a_failed_job_nor_an_infeasible_one_is_the_best(direction, sweep, table, best):
    words = ["strategy=uncontrolled", "site.limit_kw=-1,1,500", f"hydra.sweeper.direction={direction}"]
    assert sweep(*EACH_VALUE, *words, "hydra.sweeper.n_jobs=1") == 1
    assert sorted(table("jobs").status) == ["failed", "finished", "finished"]
    assert best().best_params == {"site.limit_kw": 500}


def test_a_sweep_without_a_feasible_job_names_no_best(sweep, best, capsys):
    assert sweep(*EACH_VALUE, "strategy=uncontrolled", "site.limit_kw=1") == 0
    assert best().best_value == math.inf
    assert "No job finished and kept every limit" in capsys.readouterr().out


def test_a_job_returns_the_figures_that_are_asked_for(sweep, table, best, capsys):
    words = [*OPTUNA, "hydra.sweeper.n_trials=1", LIMIT]
    assert sweep(*words, "output.returns=[peak_kw]") == 2
    assert "peak_load_kw" in capsys.readouterr().err

    both = ["output.returns=[peak_load_kw,terms.energy_cost]", "hydra.sweeper.direction=[minimize,minimize]"]
    assert sweep(*words, *both) == 0
    assert "kept" in capsys.readouterr().err
    (solution,) = best().solutions
    assert list(solution["values"]) == pytest.approx(
        table("results").loc[0, ["peak_load_kw", "terms.energy_cost"]].array
    )


def test_trials_that_were_never_chosen_count_as_not_started(sweep, table, monkeypatch, tmp_path):
    def run_and_interrupt(composed, run=job.run, **options):
        run(composed, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(job, "run", run_and_interrupt)
    assert sweep(*OPTUNA, "hydra.sweeper.n_trials=3", LIMIT) == 130
    assert main(["collect", str(tmp_path / "sweep")]) == 0
    assert table("jobs").status.tolist() == ["finished", "not started", "not started"]
    assert "study" not in table("results")


def test_a_stored_study_goes_on_beside_its_earlier_trials(sweep, table, tmp_path):
    stored = [f"hydra.sweeper.storage=sqlite:///{tmp_path}/study.db", "hydra.sweeper.study_name=mine"]
    for _ in range(2):
        assert sweep(*OPTUNA, *stored, "hydra.sweeper.n_trials=1", LIMIT) == 0
    assert table("jobs").folder.tolist() == ["0", "after_1/0"]
    assert table("results")["site.limit_kw"].nunique() == 2


def test_a_job_that_is_chosen_twice_counts_once_in_the_statistics(sweep, table):
    assert sweep(*OPTUNA, "hydra.sweeper.n_trials=2", "seed=choice(1)") == 0
    assert len(table("results")) == 2
    assert set(table("statistics").runs) == {1}


@pytest.mark.parametrize("change", ["output.returns=[energy_cost]", "hydra.sweeper.direction=maximize"])
def test_a_stored_study_does_not_go_on_to_another_goal(change, sweep, table, tmp_path, capsys):
    stored = [f"hydra.sweeper.storage=sqlite:///{tmp_path}/study.db", "hydra.sweeper.study_name=mine"]
    words = [*OPTUNA, *stored, "hydra.sweeper.n_trials=1", LIMIT]
    assert (sweep(*words), sweep(*words, change)) == (0, 2)
    assert "begun to minimize objective" in capsys.readouterr().err and len(table("jobs")) == 1


def test_a_front_without_a_feasible_job_is_not_called_best(sweep, capsys):
    both = ["output.returns=[peak_load_kw,energy_cost]", "hydra.sweeper.direction=[minimize,maximize]"]
    assert sweep(*EACH_VALUE, "strategy=uncontrolled", "site.limit_kw=1", *both) == 0
    assert "No job finished and kept every limit" in capsys.readouterr().out
