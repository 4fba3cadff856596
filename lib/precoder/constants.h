// SPDX-License-Identifier: GPL-3.0-or-later
// The solver's constants. precoding/constants.py has the same with their reasons, and a test compares the two.
#pragma once

namespace gr::ftn_isac::constants {

// What float32 demands.
constexpr double safety = 0.99998;
constexpr double headroom = 1.0001;
constexpr double pinned_tolerance = 2e-3;
constexpr double max_amplitude_ratio = 400.0;
constexpr double max_pinned_amplitude_ratio = 300.0;
constexpr double max_dynamic_range = 3000.0;
constexpr double min_radar_energy_ratio = 1e3;

// What keeps inverses finite.
constexpr double least_gain = 1e-100;
constexpr double inverse_floor = 1e-8;
constexpr double mean_floor = 1e-4;
constexpr double ridge_floor = 1e-6;

// Energy minimisation.
constexpr double ample_share = 0.8;
constexpr double energy_penalty = 4.0;
constexpr double energy_relaxation = 1.7;
constexpr double penalty_per_amplitude = 0.25;
constexpr double penalty_growth = 3.0;

// The descent of the radar's error.
constexpr double descent_penalty = 0.8;
constexpr double descent_relaxation = 1.5;
constexpr int starts = 251;
constexpr int start_symbols = 64;
constexpr double noise_leak = 0.1;
constexpr double step_size = 0.42;
constexpr double step_size_under_cap = 0.22;
constexpr double step_decay = 0.6;
constexpr double descent_clip_db = -1.3;
constexpr double clip_decay = 0.85;

// Peak reduction.
constexpr double peak_clip_db = -0.5;
constexpr double peaks_low_enough = 0.9;
constexpr double least_progress = 0.25;
constexpr double bracket_closed = 1.01;
constexpr double bracket_reopened = 1.1;

// Regularisation.
constexpr double most_loading = 1e6;
constexpr double most_spread = 0.5;
constexpr double least_users_share = 1e-4;
constexpr int clipping_rounds = 3;
constexpr double clipping_db = -0.4;

} // namespace gr::ftn_isac::constants
