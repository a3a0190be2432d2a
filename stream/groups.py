"""The metric groups. Each is declared here once; messages, settings and the console read this.

A new metric is one function and one entry.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hrv.errors import InputError
from hrv.metrics.delay_vectors import dvv
from hrv.metrics.detrended import detrended_sd
from hrv.metrics.entropy import Matches
from hrv.metrics.patterns import pattern_repeatability, plateau_beats
from hrv.metrics.time_domain import time_domain
from stream.caveats import (
    Caveat,
    coarse_clock,
    hangs_on_borderline,
    holds_pauses,
    shaped_by_jitter,
    swamped_by_jitter,
)
from stream.windows import Beats, Seconds, Window


class Field(NamedTuple):
    """One value of a group."""

    key: str
    title: str
    unit: str = ""
    decimals: int = 1  # for display


@dataclass(frozen=True, slots=True, eq=False)
class Group:
    """Metrics that share a window, a schedule and a quality.

    Attributes
    ----------
    hop_s
        Signal seconds between messages; None for a message at each beat.
    min_beats
        The normal intervals from which provisional values mean something.
    compute
        Takes the window and `parameters` as keywords; returns a value for each field.
    caveats
        Each takes the window and `parameters`, and may name a reason to degrade the values.
    degraded_above_pct
        The share of the window that may be left out. docs/metrics.md has the errors behind it.
    slow
        Whether it is computed in a worker thread.
    """

    name: str
    window: Seconds | Beats
    hop_s: float | None
    min_beats: int
    fields: tuple[Field, ...]
    compute: Callable[..., Sequence[float]]
    parameters: Mapping[str, float] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()
    degraded_above_pct: float = 25.0
    slow: bool = False

    def settings(self) -> dict[str, float | None]:
        """Return every parameter behind the group's numbers, under its key in `settings`."""
        own: dict[str, float | None] = (
            {"window_s": self.window.length_s}
            if isinstance(self.window, Seconds)
            else {"window_beats": self.window.count}
        )
        own |= {"hop_s": self.hop_s, "min_beats": self.min_beats, **self.parameters}
        own["degraded_above_pct"] = self.degraded_above_pct
        return {f"{self.name}_{key}": value for key, value in own.items()}


def _time(window: Window) -> Sequence[float]:
    return time_domain(window.rr_ms, window.adjacent)


def _sigma_d(window: Window, mean_beats: int) -> Sequence[float]:
    return (detrended_sd(window.rr_ms, mean_beats),)


def _entropy(window: Window, m: int, r_sd: float) -> Sequence[float]:
    matches = Matches(window.rr_ms, m, r_sd, window.adjacent)
    return matches.sample_entropy(), matches.approximate_entropy()


def _prm(window: Window, grid_ms: float) -> Sequence[float]:
    singles, pairs = (pattern_repeatability(window.rr_ms, m, grid_ms) for m in (1, 2))
    return singles, pairs, pairs / singles, plateau_beats(window.rr_ms, grid_ms)


def _dvv(
    window: Window, m: int, span_sd: float, points: int, surrogates: int, seed: int
) -> Sequence[float]:
    result = dvv(window.rr_ms, m, span_sd, points, surrogates, seed)
    return result.min_variance, result.surrogate_min_variance, result.mtvsod, result.rmse


GROUPS = (
    Group(
        "time",
        Seconds(300.0),
        hop_s=5.0,
        min_beats=10,
        fields=(
            Field("hr_bpm", "HR", "bpm", 0),
            Field("mean_rr_ms", "RR", "ms", 0),
            Field("sdnn_ms", "SDNN", "ms"),
            Field("rmssd_ms", "RMSSD", "ms"),
            Field("pnn50_pct", "pNN50", "%"),
            Field("sd1_ms", "SD1", "ms"),
            Field("sd2_ms", "SD2", "ms"),
        ),
        compute=_time,
        caveats=(swamped_by_jitter, holds_pauses, hangs_on_borderline),
    ),
    Group(
        "sigma_d",
        Beats(512),
        hop_s=None,
        min_beats=64,
        fields=(Field("sigma_d_ms", "σ_d", "ms"),),
        compute=_sigma_d,
        parameters={"mean_beats": 32},
    ),
    Group(
        "entropy",
        Beats(1000),
        hop_s=30.0,
        min_beats=200,
        fields=(Field("sampen", "SampEn", decimals=2), Field("apen", "ApEn", decimals=2)),
        compute=_entropy,
        parameters={"m": 2, "r_sd": 0.2},
        caveats=(shaped_by_jitter,),
    ),
    Group(
        "prm",
        Beats(4000),
        hop_s=30.0,
        min_beats=500,
        fields=(
            Field("prm1", "PRM(1)", decimals=0),
            Field("prm2", "PRM(2)", decimals=0),
            Field("prr21", "PRR"),
            Field("plateau_beats", "plateau", "beats", 0),
        ),
        compute=_prm,
        parameters={"grid_ms": 5.0},
        caveats=(coarse_clock, swamped_by_jitter),
    ),
    Group(
        "dvv",
        Beats(1200),
        hop_s=300.0,
        min_beats=600,
        fields=(
            Field("dvv_min_variance", "min", decimals=3),
            Field("dvv_surrogate_min_variance", "surrogates", decimals=3),
            Field("dvv_mtvsod", "MTVSOD", decimals=3),
            Field("dvv_rmse", "RMSE", decimals=3),
        ),
        compute=_dvv,
        parameters={"m": 5, "span_sd": 5.0, "points": 125, "surrogates": 25, "seed": 0},
        caveats=(shaped_by_jitter,),
        degraded_above_pct=5.0,
        slow=True,
    ),
)


def select_groups(names: Sequence[str] | None) -> tuple[Group, ...]:
    """Return the named groups in their usual order, or all for None."""
    if names is None:
        return GROUPS
    known = [group.name for group in GROUPS]
    for name in names:
        if name not in known:
            raise InputError(f"there is no metric group {name!r}; choose from {', '.join(known)}")
    return tuple(group for group in GROUPS if group.name in names)
