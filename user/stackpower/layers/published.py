"""The search of Landa et al. (1988): a simplex on equation 3, then one on equation 4."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from stackpower.layers.model import Layer
from stackpower.layers.simplex import Objective, allowed_value
from stackpower.layers.stripping import LayerSearch, StrippedLayer
from stackpower.layers.tracking import Residuals

# The edges of the first simplex on equation 3, and on equation 4. Each pair is a relative change of
# velocity, and a change of depth in periods of two-way time. A longer depth edge would step off the
# reflection.
_SEMBLANCE_EDGES, _WEIGHTED_EDGES = (0.15, 0.25), (0.03, 0.125)
_TOLERANCE = 0.01  # a simplex stops when its values agree to this share of the best (equation A6)
_DRAWS = 16  # random velocities drawn for a restart, which begins from the most coherent
_PROMISING = 0.5  # a draw with this share of the answer's semblance may lie on a higher peak
_SAME_PEAK = 0.1  # a draw within this share of the answer's velocity is on the answer's own peak


def published_search(search: LayerSearch, rng: np.random.Generator) -> StrippedLayer:
    """Search from the start, and again from random starts while the answer is in doubt."""
    target, options = search.target, search.options
    best = _two_stages(search, search.migrate(search.horizon, search.start.velocity))
    for _ in range(options.restarts):
        # One draw from each of equal parts of the range, so that no part goes untried.
        exponents = (np.arange(_DRAWS) + rng.random(_DRAWS)) * 2 / _DRAWS - 1
        speeds = np.outer(options.vrange**exponents, search.start.velocity)
        draws = [search.migrate(search.horizon, speed) for speed in speeds]
        values = np.array([_semblance(search)(draw) for draw in draws])
        elsewhere = np.abs(speeds.mean(axis=1) / best.layer.velocity.mean() - 1) > _SAME_PEAK
        times = target.times(best.layer)
        misses = Residuals.along(target.gathers, times, best.wavelet, len(best.layer.x)).lost()
        promising = values[elsewhere] > _PROMISING * _semblance(search)(best.layer)
        if not misses and not promising.any():
            break
        rival = _two_stages(search, draws[values.argmax()])
        best = max(best, rival, key=lambda found: target.weighted(found.layer, found.wavelet))
    return replace(best, evaluations=target.evaluations)


def _semblance(search: LayerSearch) -> Objective:
    window = np.ones(2 * search.signal.half(search.gathers.dt) + 1)
    return partial(search.target.semblance, weights=window)


def _two_stages(search: LayerSearch, layer: Layer) -> StrippedLayer:
    search.choose_traces(layer, rough=True)
    layer = _simplex(search, _semblance(search), layer, *_SEMBLANCE_EDGES)
    search.choose_traces(layer)
    wavelet, polarity, delay = search.match_wavelet(layer, search.signal.period / 2)
    layer = search.delayed(layer, delay)
    for _ in range(2):  # a simplex can collapse short of the peak, so it is built anew once
        weighted = partial(search.target.weighted, wavelet=wavelet)
        layer = _simplex(search, weighted, layer, *_WEIGHTED_EDGES)
    return StrippedLayer(layer, wavelet, polarity, 0)


def _simplex(
    search: LayerSearch, objective: Objective, layer: Layer, faster: float, periods: float
) -> Layer:
    """Nelder and Mead's search over velocities and depths.

    A velocity edge also moves the base, so that the zero-offset times stay as they are.
    """
    from scipy.optimize import minimize

    count = len(layer.x)
    modes = np.eye(count) if search.lateral else np.ones((1, count))
    deeper = np.diag(layer.velocity * periods * search.signal.period / 2)
    vertices = [
        layer,
        *(search.delayed(layer, 0, layer.velocity * (1 + faster * mode)) for mode in modes),
        *(replace(layer, z=layer.z + step) for step in deeper),
    ]
    origin, *corners = (np.r_[vertex.velocity, vertex.z] for vertex in vertices)
    edges = corners - origin

    def layer_at(point: np.ndarray) -> Layer:
        velocity, z = np.split(origin + point @ edges, 2)
        return replace(layer, velocity=velocity, z=z)

    def cost(point: np.ndarray) -> float:
        # Like a logarithm, arcsinh makes the tolerance relative. It keeps the values in order, so
        # the simplex takes the same path.
        return -float(np.arcsinh(1e3 * allowed_value(search.target, objective, layer_at(point))))

    simplex = np.eye(len(edges) + 1, len(edges), -1)
    limits = {"initial_simplex": simplex, "xatol": np.inf, "fatol": _TOLERANCE}
    return layer_at(minimize(cost, simplex[0], method="Nelder-Mead", options=limits).x)
