"""The four papers' figures, computed afresh by the engine and by the closed forms."""

import dataclasses
import importlib
import textwrap
from collections import Counter
from typing import Any

from jaxalt.display import Displayed, Table, plain
from jaxalt.errors import unknown
from jaxalt.papers.reproduction.rows import AGREES, DISAGREES, MISPRINT, Row

__all__ = ["PAPERS", "Reproduction", "reproduce"]

# Each is a module here, with rows().
PAPERS = {
    "bai_kim_lee": "Bai, Kim and Lee: a step test under periodic observation",
    "nelson": "Nelson: step-stress data on cable insulation",
    "choi_yum": "Choi and Yum: allocating units to two stresses",
    "ma_meeker": "Ma and Meeker: ramps, steps and constant stress (variances over sigma squared)",
}


@dataclasses.dataclass(frozen=True, repr=False)
class Reproduction(Displayed):
    """What `reproduce` returns: `rows` by paper.

    >>> reproduce("choi_yum").rows["choi_yum"][0].verdict
    'agrees'
    """

    rows: dict[str, list[Row]]

    @property
    def verdicts(self) -> dict[str, int]:
        """How many rows have each verdict."""
        counts = Counter(row.verdict for rows in self.rows.values() for row in rows)
        return {verdict: counts[verdict] for verdict in (AGREES, MISPRINT, DISAGREES)}

    @property
    def agrees(self) -> bool:
        """Whether no row disagrees. A known misprint does not count."""
        return not self.verdicts[DISAGREES]

    def _records(self) -> list[dict[str, Any]]:
        return [{"paper": p, **row.to_dict()} for p, rows in self.rows.items() for row in rows]

    def _tables(self) -> list[Table]:
        tally = ", ".join(f"{verdict}: {count}" for verdict, count in self.verdicts.items())
        meaning = "A row agrees if the engine matches the closed form and any printed digits."
        tables = [_table(PAPERS[paper], rows) for paper, rows in self.rows.items()]
        return [*tables, Table({}, f"{meaning}\nIn all, {tally}.")]

    def to_dict(self) -> dict[str, Any]:
        return plain({"agrees": self.agrees, "verdicts": self.verdicts, "rows": self._records()})

    def to_frame(self) -> Any:
        """A row for each figure of every paper."""
        return Table.of(self._records()).to_frame()


def _table(title: str, rows: list[Row]) -> Table:
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    cells = [
        {
            "figure": row.figure,
            "printed": row.printed or "",
            "engine": f"{row.engine:.8g}",
            "closed form": f"{row.closed_form:.8g}",
            "verdict": row.verdict + (f" [{notes.index(row.note) + 1}]" if row.note else ""),
        }
        for row in rows
    ]
    footnotes = (f"[{number}] {note}" for number, note in enumerate(notes, 1))
    return Table.of(
        cells, title, (textwrap.fill(n, 100, subsequent_indent="    ") for n in footnotes)
    )


def reproduce(paper: str | None = None) -> Reproduction:
    """Recompute one paper of `PAPERS`, or all four, which takes about a minute.

    >>> reproduce("choi_yum").agrees
    True
    """
    if paper is not None and paper not in list(PAPERS):
        raise unknown("paper", paper, PAPERS)
    chosen = PAPERS if paper is None else [paper]
    return Reproduction({p: importlib.import_module(f"{__name__}.{p}").rows() for p in chosen})
