"""What a run has to tell its user, gathered while the scenario is built."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Notes:
    assumptions: list[str] = field(default_factory=list)  # every default taken
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # saved under scenario/

    def assume(self, text: str) -> None:
        self.assumptions.append(text)

    def warn(self, *texts: str) -> None:
        self.warnings += [text for text in dict.fromkeys(texts) if text not in self.warnings]

    def skipped(self, key: str, rows: pd.DataFrame) -> None:
        if len(rows):
            self.tables["skipped"] = pd.concat(
                [self.tables.get("skipped"), rows.assign(input=f"{key}.file")[["input", "row", "reason"]]]
            )
