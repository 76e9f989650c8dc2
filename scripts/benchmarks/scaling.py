"""A generation's fitness at ten times the vehicles, slots, buses and population; whole runs over longer horizons."""

import jax

import jaxev
from benchmarks.car_park import compare_horizons
from benchmarks.problems import fitness, fitness_call, power_problem, random_genes, settings
from benchmarks.timing import as_the_command, heading, in_turn, row
from jaxev.search.surrogate import mesh_for

KERBER = ["study=custom", "grid.name=vorstadtnetz_kabel_1", "fleet.size=96"]
PAIRS = {
    "vehicles, 96 to 960": (["fleet.size=96"], ["fleet.size=960"], 200, 200),
    "slots, 96 to 960": ([], ["horizon.step_minutes=1.5"], 200, 200),
    "buses, 294 to 2,940": (KERBER, ["study=custom", "grid.name=lv_schutterwald", "fleet.size=96"], 40, 40),
    "population, 400 to 4,000": ([], [], 400, 4000),
}

as_the_command()
compare_horizons()  # first, since a child's peak memory counts as no less than its parent's so far
heading("Ten times the work", "Of", "Seconds before", "After", "Ratio", "MB before", "After", "Ratio")
for name, (*overrides, few, many) in PAIRS.items():
    calls, megabytes = {}, []
    for words, population in zip(overrides, (few, many), strict=True):
        scenario = jaxev.build_scenario(*words)
        job, problem = power_problem(scenario, settings("ga"))
        calls[f"{len(calls)}"] = call = fitness_call(
            problem, random_genes(job, population), mesh_for(scenario, population)
        )
        memory = fitness.lower(*call.args).compile().memory_analysis()
        megabytes.append((memory.argument_size_in_bytes + memory.temp_size_in_bytes) * jax.device_count() / 1e6)
    before, after = in_turn(calls)[0].values()
    row(name, before, after, after / before, *megabytes, megabytes[1] / megabytes[0])
