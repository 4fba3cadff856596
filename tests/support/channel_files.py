"""A multipath channel known in closed form, and writers of the files that other programs save."""

import h5py
import numpy as np
from scipy.io import savemat

RATE = 20e6
SPACING = 312.5e3
HERTZ = (np.arange(64) - 32) * SPACING
BAND = np.linspace(-0.25, 0.25, 81)
_rng = np.random.default_rng(1)
GAINS = _rng.standard_normal((3, 4, 6, 2)) @ [1, 1j]
DELAYS = np.array([0, 35, 90, 170, 260, 410]) * 1e-9
BY_USER = DELAYS * np.array([[1], [0.7], [0.4]]) + np.array([[20e-9], [110e-9], [0]])
BY_PAIR = BY_USER[:, None] + _rng.uniform(0, 40e-9, GAINS.shape)


def response(hertz, gains=GAINS, delays=DELAYS):
    """The sum over the paths: (users, antennas, frequencies)."""
    delays = np.broadcast_to(delays, gains.shape)
    return np.sum(gains[..., None] * np.exp(-2j * np.pi * delays[..., None] * hertz), axis=2)


def sampled(rate, first=-40, last=60):
    """The impulse response through an ideal low-pass filter, under a window."""
    lags = np.arange(first, last) - DELAYS[:, None] * rate
    return GAINS @ (np.sinc(lags) * np.exp(-((lags / 12) ** 2)))


def error_db(taps, gains=GAINS, delays=DELAYS, rate=RATE):
    """Over the link's band, at the best delay common to all pairs. The gain must be right too."""
    true = response(BAND * rate, gains, delays)
    got = taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[2]), BAND))
    cross, best = np.sum(got * true.conj(), axis=(0, 1)), 0.0
    for step in (0.25, 0.001):
        trials = best + step * np.arange(-400, 400)
        best = trials[np.argmax((np.exp(2j * np.pi * np.outer(trials, BAND)) @ cross).real)]
    error = np.linalg.norm(got * np.exp(2j * np.pi * best * BAND) - true)
    return 20 * np.log10(max(error, 1e-15) / np.linalg.norm(true))


def cells(members, shape=None):
    """A MATLAB cell array, a row unless a shape is given."""
    array = np.empty(len(members), object)
    for at, member in enumerate(members):
        array[at] = member
    return array.reshape(shape or (1, -1))


def structs(members):
    """A MATLAB struct array, of dictionaries."""
    array = np.empty((1, len(members)), [(field, object) for field in members[0]])
    for at, member in enumerate(members):
        array[0, at] = tuple(member.values())
    return array


def as_matlab_holds(value):
    """With two axes at least, and no trailing ones of length 1 beyond those."""
    if isinstance(value, dict):
        return {name: as_matlab_holds(field) for name, field in value.items()}
    if isinstance(value, str) or np.asarray(value).dtype.hasobject:
        return value
    array = np.atleast_2d(value)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def save_v73(path, variables):
    """HDF5 as MATLAB lays it out: axes reversed, and cells as references into the group #refs#."""
    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")

        def references(group, name, members):
            found = [put(store, f"{len(store)}-{id(one)}", one).ref for one in members.T.flat]
            data = np.array(found, h5py.ref_dtype).reshape(members.T.shape)
            return group.create_dataset(name, data=data)

        def put(group, name, value):
            value, kind = as_matlab_holds(value), "struct"
            if isinstance(value, str):
                item, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
            elif isinstance(value, dict):
                item = group.create_group(name)
                for field, member in value.items():
                    put(item, field, member)
            elif value.dtype.names:
                item = group.create_group(name)
                for field in value.dtype.names:
                    references(item, field, value[field])
            elif value.dtype == object:
                item, kind = references(group, name, value), "cell"
            else:
                data = value.T
                if np.iscomplexobj(data):
                    data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
                item, kind = group.create_dataset(name, data=data), "double"
            item.attrs["MATLAB_class"] = np.bytes_(kind)
            return item

        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save(folder, kind, variables):
    """Write "npz", "h5", "v7" or "v7.3", and return the path."""
    path = folder / f"channel.{kind if kind in ('npz', 'h5') else 'mat'}"
    if kind == "npz":
        np.savez(path, **variables)
    elif kind == "v7":
        savemat(path, as_matlab_holds(variables), do_compression=True, long_field_names=True)
    elif kind == "v7.3":
        save_v73(path, variables)
    else:
        with h5py.File(path, "w") as file:
            for name, value in variables.items():
                (file if np.ndim(value) else file.attrs)[name] = value
    return path
