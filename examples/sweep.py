"""A sweep with confidence intervals, saved as CSV: the radar's error against the users' number."""

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import ftn_isac
from scipy import stats


def error_db(users, solver, draw):
    link = ftn_isac.Link(n_users=users, block_len=256)
    channel, rng = ftn_isac.load_channel(link, seed=draw), np.random.default_rng(draw)
    precoder = ftn_isac.Precoder(link, channel, tap_spacing="sample", solver=solver)
    return 10 * np.log10(precoder(rng.choice(ftn_isac.constellation("qpsk"), (users, 256))).mmse)


counts, draws, rows = [2, 3, 4], 20, []
for solver in ("admm", "zf"):
    errors = np.array([[error_db(k, solver, draw) for draw in range(draws)] for k in counts])
    means, halves = errors.mean(axis=1), stats.t.ppf(0.975, draws - 1) * stats.sem(errors, axis=1)
    rows += zip([solver] * len(counts), counts, means - halves, means, means + halves, strict=True)
    plt.errorbar(counts, means, halves, marker="o", capsize=3, label=solver)

header = "solver,users,low_db,mean_db,high_db"
np.savetxt("sweep.csv", np.array(rows, object), "%s", ",", header=header, comments="")
plt.xticks(counts)
plt.xlabel("Users")
plt.ylabel("The radar's MMSE (dB), with 95% intervals")
plt.legend()
plt.savefig("sweep.png")
plt.show()
