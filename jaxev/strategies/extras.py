"""What is added to the evaluator's result where it applies."""

from dataclasses import dataclass, field, replace

from jaxev.model.result import Result, Table


@dataclass(frozen=True)
class Extras:
    metrics: dict[str, float] = field(default_factory=dict)
    traces: Table = field(default_factory=dict)
    sessions: Table = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    tables: dict[str, Table] = field(default_factory=dict)

    def added_to(self, result: Result) -> Result:
        return replace(
            result,
            metrics=result.metrics | {name: float(value) for name, value in self.metrics.items()},
            traces=result.traces | self.traces,
            sessions=result.sessions | self.sessions,
            notes=result.notes + self.notes,
            tables=result.tables | self.tables,
        )
