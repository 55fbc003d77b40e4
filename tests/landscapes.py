"""Objectives with a known minimum of zero, for the tests of the global search."""

import numpy as np


def bowl(model):
    return float(np.sum((model - 0.3) ** 2))


def valley(model):
    return float(np.sum(100 * (model[1:] - model[:-1] ** 2) ** 2 + (1 - model[:-1]) ** 2))


def ripples(model):
    return float(np.sum(model**2 + 10 - 10 * np.cos(2 * np.pi * model)))


def funnel(model):
    slope, ripple = np.sqrt(np.mean(model**2)), np.mean(np.cos(2 * np.pi * model))
    return float(20 - 20 * np.exp(-0.2 * slope) + np.e - np.exp(ripple))


def hide(function, size, bound, seed):
    """Rotate a function, and move its minimum far from the middle. Return it and that place."""
    rng = np.random.default_rng(seed)
    floor = bound * rng.uniform(0.4, 0.8, size) * rng.choice([-1, 1], size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
    return lambda model: function(turn @ (model - floor)), floor


class Watched:
    """An objective that lists its models, and is interrupted in place of call `stop`."""

    def __init__(self, function, stop=None):
        self.function, self.stop, self.models = function, stop, []

    def __call__(self, model):
        if len(self.models) + 1 == self.stop:
            raise KeyboardInterrupt
        self.models.append(model.copy())
        return self.function(model)
