"""The precoding problem and its solvers.

The symbols that all its files share, with L = block_len (see docs/signal-model.md):

    S   the precoded symbols, (n_tx, L)
    z   the same block as S Phi^(1/2), (n_tx, L), so that its energy is |z|^2
    y   the users' noise-free decision samples, y = A z, (users, L)
    C   the constructive-interference regions, in which y must lie
    X   the antennas' waveforms at each of the radar's delays; X^H X has n_tx * radar_taps rows
    r   radar_noise_var / trm_var, called the ridge
    E   the energy budget
"""
