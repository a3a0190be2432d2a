"""From a window to a `metrics` message: the values, and how far they can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

from hrv.errors import InputError
from hrv.labelling.labels import Label
from stream.caveats import implausible_rhythm
from stream.groups import Group
from stream.messages import Message, Quality, body
from stream.windows import Window

WITHHELD_ABOVE_PCT = 50.0
IRREGULAR_ABOVE_PCT = 5.0
EARLIEST_VERDICT_S = 20.0  # before this, one bad interval would be half of the window

CAUSES = {
    Label.ECTOPIC: "ectopic beats",
    Label.MISSED: "missed beats or pauses",
    Label.EXTRA: "extra beats",
    Label.IRREGULAR: "irregular rhythm",
    Label.NOISE: "noise",
    Label.GAP: "gaps in the signal",
}


class Job(NamedTuple):
    """A `metrics` message that is yet to be computed. It shares nothing with the monitor."""

    group: Group
    window: Window
    outage: str | None  # why there is no signal at the window's end
    doubt: str | None  # the source's

    def run(self) -> Message:
        """Compute the message."""
        group, window = self.group, self.window
        excluded_pct = _share_pct(window, *CAUSES)
        quality, reason, values = self._judge(excluded_pct)
        keys = [field.key for field in group.fields]
        return body(
            "metrics",
            window.end_s,
            {
                "group": group.name,
                "quality": quality.value,
                "reason": reason,
                "n_beats": len(window.rr_ms),
                "excluded_pct": excluded_pct,
                "fill_pct": 100 * window.fill,
                **(dict(zip(keys, values, strict=True)) if values else dict.fromkeys(keys)),
            },
        )

    def _judge(self, excluded_pct: float) -> tuple[Quality, str | None, Sequence[float]]:
        group, window = self.group, self.window
        if self.outage is not None:
            return Quality.WITHHELD, self.outage, ()
        mostly_excluded = excluded_pct > WITHHELD_ABOVE_PCT
        if mostly_excluded and sum(window.seconds.values()) >= EARLIEST_VERDICT_S:
            return Quality.WITHHELD, _exclusions(window, excluded_pct), ()
        filling = f"the window is {int(100 * window.fill)} % full" if window.fill < 1 else None
        if mostly_excluded or len(window.rr_ms) < group.min_beats:
            if filling:
                return Quality.WARMING_UP, filling, ()
            return Quality.WITHHELD, "too few normal intervals", ()
        try:
            values = group.compute(window, **group.parameters)
        except InputError as error:
            return Quality.WITHHELD, str(error), ()
        doubts = self._doubts(excluded_pct)
        if filling:
            return Quality.WARMING_UP, "; ".join([filling, *doubts]), values
        if doubts:
            return Quality.DEGRADED, "; ".join(doubts), values
        return Quality.GOOD, None, values

    def _doubts(self, excluded_pct: float) -> list[str]:
        group, window = self.group, self.window
        doubts = [
            caveat(window, group.parameters) for caveat in (implausible_rhythm, *group.caveats)
        ]
        if excluded_pct > group.degraded_above_pct:
            doubts.insert(0, _exclusions(window, excluded_pct))
        elif window.ends_irregular or _share_pct(window, Label.IRREGULAR) > IRREGULAR_ABOVE_PCT:
            doubts.insert(0, "a spell of irregular rhythm")
        return [doubt for doubt in (self.doubt, *doubts) if doubt]


def _share_pct(window: Window, *labels: Label) -> float:
    total_s = sum(window.seconds.values())
    return 100 * sum(window.seconds[label] for label in labels) / total_s if total_s else 0.0


def _exclusions(window: Window, excluded_pct: float) -> str:
    main_cause = max(CAUSES, key=window.seconds.__getitem__)
    return f"{excluded_pct:.0f} % left out, mostly for {CAUSES[main_cause]}"
