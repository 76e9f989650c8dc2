"""The village's whole fitness against pandapower with NumPy, and the GA against its own fitness evaluations."""

import copy
import warnings
from dataclasses import replace

import jax
import numpy as np
import pandapower as pp

from benchmarks.problems import fitness_call, power_problem, random_genes, settings
from benchmarks.timing import agree, as_the_command, heading, in_turn, row
from jaxev.build.case import build_case
from jaxev.build.references import with_references
from jaxev.config.compose import compose
from jaxev.model.pytrees import in_precision
from jaxev.search.loop import evolve
from jaxev.search.surrogate import mesh_for

as_the_command()
warnings.simplefilter("ignore")
case = build_case(compose([]))
scenario = with_references(case.config, case.scenario, case.settings)
net = copy.deepcopy(case.network.net)
search = replace(settings("ga", "search.preset=paper"), patience=1000)
job, problem = power_problem(scenario, search)
genes, mesh = random_genes(job, search.population), mesh_for(scenario, search.population)
sample = job.decoded(genes[:1])


def with_pandapower() -> float:
    """The same objective for one schedule. It is spared the repair, and reuses its matrices from slot to slot."""
    site, prices, step_h, trafo = scenario.site, scenario.objective, scenario.horizon.step_h, net.trafo.iloc[0]
    power_kw, at = sample.schedule.dense(scenario), net.bus.index.get_indexer(net.load.bus)
    p_kw, found = site.load_kw.copy(), []
    np.add.at(p_kw, scenario.fleet.bus, power_kw)
    for slot in range(scenario.horizon.slots):
        net.load["p_mw"], net.load["q_mvar"] = p_kw[at, slot] / 1e3, site.load_kvar[at, slot] / 1e3
        pp.runpp(net, trafo_loading="power", recycle={"bus_pq": True, "trafo": False, "gen": False} if slot else None)
        found.append((1e3 * net.res_ext_grid.p_mw.iloc[0], net.res_trafo.loading_percent.iloc[0] / 100))
    supply_kw, k = np.transpose(found)
    oil = trafo.oil_rise_k * ((k**2 * trafo.loss_ratio + 1) / (trafo.loss_ratio + 1)) ** trafo.oil_exponent
    hot_c = site.ambient_c.copy()
    for target, tau_h in (
        (oil, trafo.oil_tau_h),
        (trafo.hot_spot_rise_k * k ** (2 * trafo.winding_exponent), trafo.winding_tau_h),
    ):
        memory = np.exp(-np.arange(len(k)) * step_h / tau_h)
        hot_c += np.fft.irfft(np.fft.rfft(target) * np.fft.rfft(memory / memory.sum()))
    ageing = prices.life_price * 1e3 * trafo.sn_mva * np.exp(15000 / 383 - 15000 / (hot_c + 273)).sum() * step_h
    energy = (power_kw.sum(0) + supply_kw - p_kw.sum(0)) @ site.price * step_h - prices.reference_cost
    return energy + prices.peak_price * supply_kw.max() + ageing


exact = replace(problem, method="ac")
ours = float(jax.jit(lambda p, g: p.objective(p.observe(g)))(exact, genes[:1])[0])
agree("objective", abs(ours / with_pandapower() - 1), 1e-3)
rivals = {"linear, float32": fitness_call(problem, genes, mesh), "AC, float32": fitness_call(exact, genes, mesh)}
with jax.enable_x64(True):
    double = fitness_call(in_precision(exact, np.float64), genes.astype(float), mesh)
warm, compiling = in_turn(rivals | {"AC, float64": jax.enable_x64(True)(double), "pandapower": with_pandapower})
heading("The village's fitness, per candidate", "Model", "µs", "Times faster than pandapower", "Compile (s)")
row("pandapower with numba, slot by slot", 1e6 * warm["pandapower"], 1, compiling["pandapower"])
for name in list(warm)[:-1]:
    row(name, 1e6 * warm[name] / len(genes), warm["pandapower"] * len(genes) / warm[name], compiling[name])

alone = rivals["linear, float32"]
warm, compiling = in_turn(
    {
        "search": lambda: evolve(search, "run", problem, genes, search.noise(0), mesh),
        "fitness": lambda: [alone().block_until_ready() for _ in range(search.generations)],
    },
    rounds=5,
)
heading("The village's GA, 400 x 100", "Search (s)", "Its fitness calls alone (s)", "Ratio", "Compile (s)")
row(warm["search"], warm["fitness"], warm["search"] / warm["fitness"], compiling["search"])
