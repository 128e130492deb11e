"""The bench's results in a terminal, each as soon as it is known."""

from rich.cells import set_cell_size
from rich.text import Text

from bench.runner.judging.verdict import Result
from bench.runner.reporting.records import HEADINGS, TIME_NOTE
from firmware.status.text import printable
from quakegate.cli.common import console, print_json

_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "bold yellow", "skip": "yellow"}
_SHOWN_FAILURES = 8
_WIDTHS = (10, 4, 5, 6, 6, 8, 6, 5)
_LEGEND = "Int. is JMA intensity; 5HzPGA in Gal, SI in kine; stop's times in seconds."


class Printer:
    def __init__(self, as_json: bool) -> None:
        self._as_json, self._in_table = as_json, False

    def show(self, result: Result) -> Result:
        if self._as_json:
            print_json(result.as_json())
            return result
        record, failures = result.record, result.failures
        if record and not self._in_table:
            console().print(Text(f"{_LEGEND}\n      {_row(list(HEADINGS), 'File')}", "dim"), soft_wrap=True)
        self._in_table = record is not None
        rig = "" if result.rig == "none" else result.rig
        about = f"{result.trial.name:<26} {rig:<8}  {result.skipped or result.trial.scenario.description}"
        line = Text.assemble((result.outcome.upper(), _STYLES[result.outcome]))
        line.append(printable(f"  {_row(record.cells, record.file) if record else about}"))
        more = [f"and {len(failures) - _SHOWN_FAILURES} more"] * (len(failures) > _SHOWN_FAILURES)
        more += [TIME_NOTE] * bool(record and failures)
        for text in [*failures[:_SHOWN_FAILURES], *more, *(f"note: {note}" for note in result.remarks)]:
            line.append(f"\n        {printable(text)}")
        console().print(line, soft_wrap=True)
        return result


def _row(cells: list[str], file: str) -> str:
    figures = (cell.rjust(width) for cell, width in zip(cells[1:], _WIDTHS[1:], strict=True))
    return " ".join([set_cell_size(cells[0], _WIDTHS[0]), *figures, "", file])
