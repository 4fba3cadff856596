"""The trade-off between data and radar: a wider margin for the users costs the radar."""

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import ftn_isac

margins_db = np.arange(6, 25, 1.5)
for users in (1, 2, 3):
    links = [ftn_isac.Link(n_users=users, sinr_db=margin) for margin in margins_db]
    channel = ftn_isac.load_channel(links[0], seed=1)
    symbols = np.random.default_rng(0).choice(ftn_isac.constellation("qpsk"), (users, 1024))
    blocks = [ftn_isac.Precoder(link, channel, tap_spacing="sample")(symbols) for link in links]
    met = np.array([block.status == "ok" for block in blocks])
    errors_db = 10 * np.log10([block.mmse for block in blocks])
    plt.plot(margins_db[met], errors_db[met], "o-", label=f"K = {users}")
    print(f"{users} users: margins up to {margins_db[met].max():g} dB are met")

plt.xlabel("The users' margin (dB)")
plt.ylabel("The radar's MMSE (dB)")
plt.legend()
plt.savefig("tradeoff.png")
plt.show()
