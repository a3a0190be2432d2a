"""The judge: two small neural networks that turn evidence into the log odds of a beat."""

import functools
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hrv.arrays import Floats
from hrv.jit import dot, inner_kernel

WEIGHTS_FILE = Path(__file__).with_name("judge.json")
MAX_UNITS = 128  # in both layers together


class Network(NamedTuple):
    """Two rectified layers and a linear output. A row is one unit's weights, then its bias."""

    first: Floats
    second: Floats
    output: Floats


class Judge(NamedTuple):
    """A network for each of the two looks at a wave."""

    first_look: Network
    second_look: Network


@functools.cache
def trained_judge() -> Judge:
    """Return the judge that `benchmarks.train_judge` wrote."""
    weights = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    return Judge(*(Network(*map(np.array, weights[look])) for look in Judge._fields))


@inner_kernel
def log_odds(network: Network, figures: Floats, scratch: Floats) -> float:
    """Return the log odds that the wave with these figures is a beat."""
    first, second = scratch[: len(network.first)], scratch[-len(network.second) :]
    _layer(network.first, figures, first)
    _layer(network.second, first, second)
    return float(dot(second, network.output[0]) + network.output[0, -1])


@inner_kernel
def _layer(units: Floats, inputs: Floats, outputs: Floats) -> None:
    for i in range(len(units)):
        outputs[i] = max(dot(inputs, units[i]) + units[i, -1], 0.0)
