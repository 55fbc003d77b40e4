"""Records with a trigger error, and stations that are not where the headers put them."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.refraction.delay_times import DelayTimes, Rays
from stackpower.nearsurface.refraction.ground import Ground
from stackpower.nearsurface.robust import cauchy_weight, group_medians, robust_sigma
from stackpower.survey import points

# A suspect must stand out by this many standard deviations, so that even thousands of stations give
# no false alarm.
_SIGMAS = 5.0
# Smallest trigger error reported, in seconds; the ground alone can cause smaller differences.
_LEAST_TRIGGER = 0.003
# Smallest position error reported, in station intervals; a dipping refractor can mimic less.
_LEAST_MOVE = 0.5
_FEWEST_PICKS = 6
_AROUND = 7  # nearest records, itself included, with which a record's delay is compared


def trigger_errors(fit: DelayTimes, fold: Array, scatter: float) -> Array:
    """Which records are early or late against both their receivers and the records around."""
    known = np.flatnonzero(fold >= _FEWEST_PICKS)
    late = np.zeros(len(fold), bool)
    if len(known) < 3:
        return late
    place, delay = fit.ground.position[fit.record_shot[known]], fit.records[known]
    near = points.nearest(place, place, min(_AROUND, len(known)))
    odd = np.minimum(np.abs(delay - np.median(delay[near], axis=1)), np.abs(delay))
    spread = np.hypot(robust_sigma(delay - np.median(delay)), scatter / np.sqrt(fold[known]))
    # Beyond the spread, no receiver tells what the ground under a shot is like.
    receivers = fit.ground.receivers
    gap = np.abs(receivers[points.nearest(receivers, place)[:, 0]] - place) / fit.ground.interval
    slack = np.maximum(gap / max(np.median(gap), 1), 1)
    late[known] = odd > np.maximum(_SIGMAS * spread, _LEAST_TRIGGER) * slack
    return late


def misplacements(ground: Ground, rays: Rays, residual: Array, slowness: Array) -> Array:
    """For each station, the move x + iy that its refracted picks call for; 0 for most.

    A misplaced station is early for the shots on one side and late for those on the other,
    which no delay time explains.
    """
    count, scatter = len(ground.position), robust_sigma(residual) + 1e-4
    line = ground.position[rays.receiver] - ground.position[rays.shot]
    away = slowness * line / np.maximum(np.abs(line), 1e-9)
    station, residual = np.r_[rays.shot, rays.receiver], np.r_[residual, residual]
    away = np.r_[-away, away]
    columns = (np.ones(len(away)), away.real, away.imag)
    fold = np.bincount(station, minlength=count)
    # A move of many station intervals is possible, so the damping only keeps the equations regular.
    damping = np.diag([1e-6, *[(scatter / (10 * ground.interval)) ** 2] * 2])
    weight = np.ones(len(station))
    for _ in range(3):
        sums = [[np.bincount(station, weight * a * b, count) for a in columns] for b in columns]
        inverse = np.linalg.inv(np.transpose(sums) + damping)
        right = np.transpose([np.bincount(station, weight * a * residual, count) for a in columns])
        found = np.einsum("sij,sj->si", inverse, right)
        left = residual - sum(found[station, k] * column for k, column in enumerate(columns))
        own = np.fmax(1.5 * group_medians(np.abs(left), station, count), scatter)
        weight = cauchy_weight(left, own[station])
    move, shift = found[:, 1:], found[:, 1] + 1j * found[:, 2]
    score = np.einsum("si,sij,sj->s", move, np.linalg.inv(inverse[:, 1:, 1:]), move) / own**2
    judged = fold >= _FEWEST_PICKS
    least = max(_LEAST_MOVE * ground.interval, _SIGMAS * robust_sigma(shift[judged]))
    # The station's picks must fit well after the move, which rules out cycle skips on one side.
    cured = own < 2 * scatter
    return shift * (judged & cured & (score > _SIGMAS**2) & (np.abs(shift) > least))
