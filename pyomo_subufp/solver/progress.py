"""The progress log, and the record of value and bound against time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TextIO

from ..core.clock import Clock
from ..engine.allocation import OperatorStatistics
from ..engine.incumbent import Incumbent

QUIET_SECONDS = 0.5  # between lines of one stage


class Progress:
    """Writes to `streams` (none unless `tee`), in the direction of the user's objective."""

    def __init__(self, streams: list[TextIO], clock: Clock) -> None:
        self.records: list[dict[str, object]] = []
        self.in_model_terms: Callable[[float], float] = float
        self._lines: list[str] = []
        self._streams = streams
        self._clock = clock
        self._shown: dict[str, float] = {}

    @property
    def log(self) -> str:
        return "".join(line + "\n" for line in self._lines)

    def say(self, line: str) -> None:
        self._lines.append(line)
        for stream in self._streams:
            try:
                stream.write(line + "\n")
            except UnicodeEncodeError as error:  # a name that the console's code page lacks
                encoding = getattr(stream, "encoding", None) or error.encoding
                stream.write(line.encode(encoding, "backslashreplace").decode(encoding) + "\n")
            stream.flush()

    def tabulate(self, statistics: list[OperatorStatistics], best: Incumbent) -> None:
        """For each operator that ran: its calls, its time on all threads, and what it gained on either side."""
        if used := [stats for stats in statistics if stats.calls]:
            self.say(f"  {'operator':<13} {'calls':>6} {'time':>9} {'value gain':>13} {'bound gain':>13}")
        for stats in used:
            name = stats.operator.name
            credit = best.credits[stats.operator.name]
            self.say(f"  {name:<13} {stats.calls:6} {stats.seconds:8.2f}s {credit.value:13.6g} {credit.bound:13.6g}")

    def note(self, stage: str, best: Incumbent) -> None:
        now = self._clock.elapsed()
        value = None if best.x is None else self.in_model_terms(best.value)
        bound = self.in_model_terms(best.bound)
        self.records.append({"time": now, "stage": stage, "value": value, "bound": bound})
        if not self._shown:
            self.say(f"{'time':>8}  {'stage':<13} {'value':>16} {'bound':>16} {'gap':>9}")
        if now - self._shown.get(stage, -math.inf) >= QUIET_SECONDS:
            self._shown[stage] = now
            gap = 0 if best.bound == best.value else (best.bound - best.value) / abs(value or math.nan)
            shown = (
                "-" if value is None else f"{value:.10g}",
                f"{gap:.2%}" if math.isfinite(gap) and value is not None else "-",
            )
            self.say(f"{now:7.2f}s  {stage:<13} {shown[0]:>16} {bound:>16.10g} {shown[1]:>9}")
