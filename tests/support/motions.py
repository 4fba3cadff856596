"""True motions in the plane, and the errors of a track against them."""

import numpy as np


def polar(place, velocity):
    """Range, its rate and angle, of x + jy with y along broadside."""
    rate = (velocity * np.conj(place)).real / abs(place)
    return np.array([abs(place), rate, 90 - np.degrees(np.angle(place))])


def line(place, velocity, time):
    return polar(place + velocity * time, velocity)


def error_of(one, truth):
    return np.array([one.range_m, one.velocity_mps, one.angle_deg]) - truth


def nees(one, truth):
    error = error_of(one, truth)
    return error @ np.linalg.solve(one.covariance, error)


def nearest_id(tracks, truth):
    return min(tracks, key=lambda one: nees(one, truth)).id


def wandering(rng, place, velocity, times, acceleration=2.0):
    """Truths under white acceleration in the plane, integrated in small steps."""
    for step in np.diff(times, prepend=times[0]) / 20:
        kicks = acceleration * np.sqrt(step) * (rng.standard_normal((20, 2)) @ [1, 1j])
        speeds = velocity + np.cumsum(kicks)
        place, velocity = place + step * np.sum(speeds - kicks / 2), speeds[-1]
        yield polar(place, velocity)
