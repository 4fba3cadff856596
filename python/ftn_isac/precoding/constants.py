"""The solver's constants. lib/precoder/constants.h has the same, and a test compares the two."""

# What float32 demands.
SAFETY = 0.99998
"""The share of the budget that is spent, so that rounding never exceeds it."""
HEADROOM = 1.0001
"""Margins are aimed this much higher than asked, so that rounding never takes from them."""
PINNED_TOLERANCE = 2e-3
"""How far a pinned coordinate may stray, as a share of its value."""
MAX_AMPLITUDE_RATIO, MAX_PINNED_AMPLITUDE_RATIO = 400.0, 300.0
"""The largest ratio of amplitudes that float32 can hold to the accuracy of the margin."""
MAX_DYNAMIC_RANGE = 3000.0
"""The same for a block's amplitude over the smallest margin, where ratios multiply: that between
the users, that of a nearly singular channel, and that of a budget far beyond their needs."""
MIN_RADAR_ENERGY_RATIO = 1e3
"""The descent gets this many times the users' energy all the same, or the radar would lose."""

# What keeps inverses finite.
LEAST_GAIN = 1e-100
"""A user with no more gain than this hears nothing."""
INVERSE_FLOOR, MEAN_FLOOR = 1e-8, 1e-4
"""Added to A A^H before inverting it, and before taking the geometric mean of its eigenvalues."""
RIDGE_FLOOR = 1e-6
"""The least ridge on X^H X during the descent, as a share of an antenna's energy."""

# Energy minimisation.
AMPLE_SHARE = 0.8
"""An incumbent that needs no more than this share of the budget is good enough."""
ENERGY_PENALTY, ENERGY_RELAXATION = 4.0, 1.7
"""ADMM's first penalty, and its over-relaxation."""
PENALTY_PER_AMPLITUDE, PENALTY_GROWTH = 0.25, 3.0
"""The more energy a sample costs, the larger its multiplier has to grow. So the penalty is raised,
by the second factor, until it is the first times the root of the least energy per sample."""

# The descent of the radar's error.
DESCENT_PENALTY, DESCENT_RELAXATION = 0.8, 1.5
"""ADMM's penalty and over-relaxation, here and in peak reduction."""
STARTS, START_SYMBOLS = 251, 64
"""How many starting points there are, and how many of each user's symbols choose among them."""
NOISE_LEAK = 0.1
"""The share of the starting noise that is left in A's range, for links with no null space."""
STEP_SIZE, STEP_SIZE_UNDER_CAP = 0.42, 0.22
"""The first step size, as a share of sqrt(E). Shorter steps raise fewer new peaks."""
STEP_DECAY = 0.6
"""What a round that fails leaves of the step size."""
DESCENT_CLIP_DB, CLIP_DECAY = -1.3, 0.85
"""The descent cancels peaks down to this level under the cap, since moving the last iterate into
the regions raises them again. That move shrinks, so each round keeps only part of the dB."""

# Peak reduction.
PEAK_CLIP_DB = -0.5
"""The lowest that it cancels peaks to, under the cap of the level that it tries."""
PEAKS_LOW_ENOUGH = 0.9
"""It ends once the incumbent needs this share of the budget, which leaves room to descend."""
LEAST_PROGRESS = 0.25
"""A level counts as infeasible if a round gets less than this share of the way to it, in dB."""
BRACKET_CLOSED, BRACKET_REOPENED = 1.01, 1.1
"""That verdict can be wrong, so a bracket that has closed to one factor is opened to the other."""

# Regularisation.
MOST_LOADING = 1e6
"""A user whose noise is this many times its signal gets next to nothing, and no less."""
MOST_SPREAD = 0.5
"""The descent spends at most this share for the radar. The rest of a larger one is white noise."""
LEAST_USERS_SHARE = 1e-4
"""Of the budget. It is left to the users even where the radar's share is 1."""
CLIPPING_ROUNDS, CLIPPING_DB = 3, -0.4
"""Of peak cancellation in a regularised block, and how far under the cap that aims."""
