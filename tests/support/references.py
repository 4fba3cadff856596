"""References that the tests check the product against. They share no code with it."""

import numpy as np
from scipy import linalg, optimize

ORDER = {"bpsk": 2, "qpsk": 4, "8psk": 8}


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw(link, seed):
    """A Rayleigh channel and a block of symbols."""
    rng = np.random.default_rng(seed)
    return gaussian(rng, link.n_users, link.n_tx, link.n_taps), symbols(link, rng)


def symbols(link, rng):
    size = (link.n_users, link.block_len)
    if link.modulation == "16qam":
        return (rng.choice([-3, -1, 1, 3], size) + 1j * rng.choice([-3, -1, 1, 3], size)) / 10**0.5
    if link.modulation == "bpsk":
        return rng.choice([1.0 + 0j, -1.0], size)
    order = ORDER[link.modulation]
    return np.exp(1j * np.pi * (2 * rng.integers(0, order, size) + 1) / order)


def through(taps, waveform, step):
    """Causal convolution with taps that lie `step` samples apart."""
    spread = np.zeros((*taps.shape[:2], taps.shape[2] * step), complex)
    spread[..., ::step] = taps
    size = waveform.shape[1]
    return np.array(
        [
            sum(np.convolve(h, x)[:size] for h, x in zip(row, waveform, strict=True))
            for row in spread
        ]
    )


def delayed(samples, delay):
    """By a long windowed sinc; the delay, in samples, is one number or one for each sample."""
    times = np.arange(len(samples)) - delay
    near = np.round(times)[:, None] + np.arange(-24, 25)
    lags = times[:, None] - near
    weights = np.sinc(lags) * np.cos(np.pi * lags / 50) ** 2 * (near >= 0) * (near < len(samples))
    return np.sum(samples[np.clip(near, 0, len(samples) - 1).astype(int)] * weights, axis=1)


def margins(link, sent, decided):
    """Each user's least margin in amplitude, by the formula of the interface."""
    if link.modulation == "16qam":
        tip, got = np.ascontiguousarray(sent).view(float), np.ascontiguousarray(decided).view(float)
        least = (got / tip).min(axis=1, keepdims=True)
        stray = np.abs(got - least * tip) * (np.abs(tip) < 0.5)
        return np.where(stray.max(axis=1) <= 3e-3 * least[:, 0], least[:, 0], 0)
    turned = sent.conj() * decided
    angle = np.pi / ORDER[link.modulation]
    return (turned.real - np.abs(turned.imag) * np.cos(angle) / np.sin(angle)).min(axis=1)


def bound(link):
    entries = link.n_rx * link.n_tx * link.radar_taps
    return (
        link.radar_noise_var
        * entries
        / (link.radar_noise_var / link.trm_var + link.energy / link.n_tx)
    )


def db(ratio):
    return 10 * np.log10(ratio)


def ideal_pulses(times, rolloff):
    """The RRC pulse and its autocorrelation, by integrating the raised-cosine spectrum."""
    f = (np.arange(20000) + 0.5) / 20000 * (1 + rolloff) / 2
    power = np.cos(np.pi / 2 * np.clip((f - (1 - rolloff) / 2) / rolloff, 0, 1)) ** 2
    waves = np.cos(2 * np.pi * np.outer(times, f)) * (1 + rolloff) / 20000
    return waves @ np.sqrt(power), waves @ power


def paper_matrices(link, channel):
    """H_C over the noise deviations, the E_p Omega of the radar, and Phi, as the paper has them."""
    size, span, taps = link.block_len, link.pulse_span, link.n_taps
    long = size + 2 * span + taps - 1
    root, raised = ideal_pulses(np.arange(-span, span + 1) * link.tau, link.rolloff)
    phi_1 = linalg.toeplitz(ideal_pulses(np.arange(long) * link.tau, link.rolloff)[1])

    def delayed(pulse):
        omega = linalg.convolution_matrix(pulse, size)
        return [np.pad(omega, ((p, taps - 1 - p), (0, 0))) for p in range(taps)]

    if link.window == "slice":
        g = np.eye(long)[:, span + link.window_delay :][:, :size]
    else:  # G2 as printed
        g = np.vstack([np.eye(size), np.eye(size)[2 * size - long :]])
    noise = g.T @ phi_1 @ g
    if link.whitening == "eigen":
        u = linalg.eigh(noise + 1e-6 * np.diag(np.linspace(0, 1, size)), driver="ev")[1]
        u = u * np.sign(np.cos(np.arange(1, size + 1) ** 2) @ u)
    else:
        u = linalg.inv(linalg.sqrtm(noise)).real
    u = u / np.sqrt(link.noise_var * np.diag(u.T @ noise @ u))
    h = sum(np.kron(channel[:, :, p], (g @ u).T @ m) for p, m in enumerate(delayed(raised)))
    return h, delayed(root), phi_1[:size, :size]


def paper_mmse(link, shifts, precoded):
    x = np.hstack([shift @ precoded.T for shift in shifts])
    ridge = link.radar_noise_var / link.trm_var * np.eye(x.shape[1])
    return link.radar_noise_var * link.n_rx * np.trace(np.linalg.inv(x.conj().T @ x + ridge)).real


def qpsk_rows(matrix, sent, amplitude):
    """B such that QPSK margins are met where B @ v.view(float) >= 1, for y = matrix @ v."""
    rows = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
    return rows / (amplitude * np.ascontiguousarray(sent).view(float).ravel())[:, None]


def least_energy(rows):
    """min |v|^2 with rows @ v >= 1, by Lawson and Hanson's least-distance programming."""
    stacked = np.vstack([rows.T, np.ones(len(rows))])
    target = np.eye(len(stacked))[-1]
    miss = stacked @ optimize.nnls(stacked, target, maxiter=100 * len(rows))[0] - target
    return np.sum((miss[:-1] / miss[-1]) ** 2)


def general_optimum(link, channel, sent, starts):
    """The least MMSE that SLSQP finds for a QPSK block of the paper's model; None if infeasible."""
    h, shifts, phi = paper_matrices(link, channel)
    unweight = linalg.inv(linalg.sqrtm(phi)).real * np.sqrt(link.energy)
    rows = qpsk_rows(h @ np.kron(np.eye(link.n_tx), unweight), sent, 10 ** (link.sinr_db / 20))
    if least_energy(rows) > 1:
        return None
    shifts = np.array(shifts) @ unweight

    def cost(v):
        x = np.einsum("pti,ni->tpn", shifts, v.view(complex).reshape(link.n_tx, -1))
        flat = x.reshape(len(x), -1)
        ridge = link.radar_noise_var / link.trm_var * np.eye(flat.shape[1])
        inverse = np.linalg.inv(flat.conj().T @ flat + ridge)
        slope = np.einsum("pti,tpn->ni", shifts, (flat @ inverse @ inverse).reshape(x.shape))
        trace = np.trace(inverse).real
        return np.log(trace), -2 * slope.ravel().view(float) / trace

    limits = [
        {"type": "ineq", "fun": lambda v: rows @ v - 1, "jac": lambda v: rows},
        {"type": "ineq", "fun": lambda v: 1 - v @ v, "jac": lambda v: -2 * v},
    ]
    found, rng = [], np.random.default_rng(0)
    for _ in range(starts):
        start = 0.08 * rng.standard_normal(rows.shape[1])
        end = optimize.minimize(
            cost, start, jac=True, method="SLSQP", constraints=limits, options={"maxiter": 250}
        )
        if (rows @ end.x).min() > 0.999 and end.x @ end.x < 1.001:
            found.append(link.radar_noise_var * link.n_rx * np.exp(end.fun))
    return min(found)
