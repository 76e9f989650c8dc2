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
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)

    def skipped(self, key: str, rows: pd.DataFrame) -> None:
        """List rows of the file `key` that could not be used."""
        if len(rows):
            listed = rows.assign(input=f"{key}.file")[["input", "row", "reason"]]
            self.tables["skipped"] = pd.concat([self.tables.get("skipped"), listed])
