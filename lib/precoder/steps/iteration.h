// SPDX-License-Identifier: GPL-3.0-or-later
// The state of one block's iteration. It follows precoding/admm/steps.py method for method.
#pragma once

#include "budget.h"
#include "peak_limiter.h"
#include "regions.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

template <class Link, class Radar>
class iteration final : public admm
{
    static constexpr double infinity = std::numeric_limits<double>::infinity();

    //! A block inside every region, with two linear images of it.
    struct point {
        tiles z;
        rows symbols, y;
        double peak = 0; //!< the budget that its peaks need, once they are limited
    };

public:
    explicit iteration(const solver_setup& s)
        : d_setup(s),
          d_n(s.antennas),
          d_groups(s),
          d_link(s),
          d_radar(s),
          d_regions(s),
          d_noise(s.antennas, s.noise_len + lanes),
          d_a(std::size_t(tiles_for(s.block_len)) * d_n),
          d_direction(d_a),
          d_b(s.users, s.block_len),
          d_w(d_b),
          d_incumbent{ d_a, rows(d_n, s.block_len), d_b },
          d_trial(d_incumbent),
          d_best(d_incumbent)
    {
        for (int i = 0; i < d_n; ++i)
            std::copy_n(reinterpret_cast<const double*>(s.noise + std::size_t(i) * s.noise_len),
                        2 * s.noise_len,
                        d_noise[i]);
        if (s.peaks.cap_per_budget > 0) {
            d_limiter.emplace(s);
            d_cancelled = d_a;
        }
    }

    std::unique_ptr<admm> clone() const override
    {
        return std::unique_ptr<admm>(new iteration(*this));
    }
    std::vector<double> set_channel(const complex* taps, int count, int threads) override
    {
        d_loaded = d_started = false;
        return d_link.set_channel(taps, count, threads);
    }
    void set_focus(const radar_focus& focus) override { d_radar.set_focus(focus); }

    double load(const block_regions& given, const double* weights) override
    {
        require(d_link.has_channel(), "load needs set_channel first");
        d_regions.load(given, weights);
        d_loaded = true;
        d_started = d_peaks_limited = d_regularised = false;
        d_penalty = 0;
        d_needed = infinity;
        std::fill(d_trial.z.begin(), d_trial.z.end(), tile{});
        d_link.complete(d_regions.apex(), d_trial.z, d_trial.y, d_trial.symbols);
        offer_incumbent();
        return d_needed;
    }

    std::pair<double, double> minimise_energy(int steps, double penalty) override
    {
        require(d_loaded && steps > 0 && penalty > 0, "minimise_energy needs load, steps and a penalty");
        if (d_penalty == 0) {
            d_b = d_regions.apex();
            std::fill(d_a.begin(), d_a.end(), tile{});
        }
        reflect(d_penalty == 0 ? 1 : static_cast<float>(d_penalty / penalty));
        d_penalty = penalty;
        d_link.prepare(penalty);
        const auto relax = static_cast<float>(constants::energy_relaxation);
        for (int left = steps - 1; left >= 0; --left) {
            energy_step(relax, left == 0);
            advance_samples(relax);
        }
        repair();
        offer_incumbent();
        return { d_needed, d_needed < infinity ? duality_gap() : infinity };
    }

    double regularise(int steps, const std::vector<double>& loadings) override
    {
        require(d_loaded && steps > 0 && int(loadings.size()) == d_setup.users,
                "regularise needs load, steps and loadings");
        double inverses = 0;
        for (const double loading : loadings)
            inverses += 1 / loading;
        const double ridge = d_link.mean_gain() / constants::energy_penalty + loadings.size() / inverses;
        d_link.prepare(d_link.mean_gain() / ridge);
        std::fill(d_a.begin(), d_a.end(), tile{});
        for (int user = 0; user < d_setup.users; ++user)
            for (int at = 0; at < 2 * d_setup.block_len; at += lanes) {
                const floats heard =
                    load_floats(d_regions.apex()[user] + at) * static_cast<float>(1 / (1 + loadings[user]));
                store_floats(heard * static_cast<float>(1 - ridge), d_b[user] + at);
                store_floats(heard * static_cast<float>(1 + ridge), d_w[user] + at);
            }
        const auto relax = static_cast<float>(constants::energy_relaxation);
        for (int left = steps - 1; left >= 0; --left) {
            energy_step(relax, left == 0);
            for (int user = 0; user < d_setup.users && left > 0; ++user) {
                const auto share = static_cast<float>(ridge / (ridge + loadings[user]));
                d_regions.project(user,
                                  relaxed_samples(relax),
                                  [=, b = d_b[0], w = d_w[0]](int at, const floats& moved, const floats& inside) {
                                      store_floats(moved, b + at);
                                      store_floats(moved + 2 * share * (inside - moved), w + at);
                                  });
            }
        }
        d_best.z = d_trial.z;
        d_regularised = true;
        repair();
        offer_incumbent();
        return d_needed;
    }

    double accept_regularised() override
    {
        require(d_loaded && d_regularised, "there is no regularised block");
        std::swap(d_incumbent, d_best);
        level_antennas(d_incumbent.z);
        complete(d_incumbent);
        d_regions.loosen(d_incumbent.y);
        d_regularised = d_peaks_limited = false;
        d_incumbent.peak = 0;
        d_incumbent_energies = energies(d_incumbent, d_incumbent, 1);
        return d_needed = d_groups.needed(d_incumbent_energies);
    }

    double enforce_peak_limit() override
    {
        require(d_limiter && d_loaded && d_needed < infinity, "peaks need a limit and an incumbent");
        d_peaks_limited = true;
        d_incumbent.peak = d_limiter->budget(d_incumbent.z);
        return d_needed = std::max(d_needed, d_incumbent.peak);
    }

    double reduce_peaks(int steps, double level, double clip, bool restart) override
    {
        require(d_loaded && d_peaks_limited && steps > 0, "reduce_peaks needs enforce_peak_limit first, and steps");
        if (restart) {
            d_a = d_incumbent.z;
            d_b = d_incumbent.y;
        }
        d_link.prepare(constants::descent_penalty);
        reflect(1);
        const double radius = std::sqrt(level / d_groups.count());
        for (int left = steps - 1; left >= 0; --left)
            full_step(d_groups.clip(d_groups.inner(d_a, d_a), radius), 0, level * clip, left == 0);
        repair();
        offer_incumbent();
        return d_needed;
    }

    void start_descent(double budget, double ridge, int offset, double step_size) override
    {
        require(d_loaded && d_needed < infinity, "start_descent needs an incumbent");
        d_budget = budget;
        d_ridge = ridge;
        draw_noise(offset);
        d_link.remove_heard(d_a, static_cast<float>(1 - constants::noise_leak));
        const double spare = std::max(budget - row_dot(d_incumbent.z, d_incumbent.z, 0, 1), 0.0);
        const double size = std::max<double>(row_dot(d_a, d_a, 0, 1), d_setup.block_len);
        const auto gain = static_cast<float>(std::sqrt(spare / size));
        for (std::size_t i = 0; i < d_a.size(); ++i)
            d_a[i] = (d_incumbent.z[i] + d_a[i] * gain) * static_cast<float>(1 + step_size);
        d_b = d_incumbent.y;
        d_cost = infinity;
        d_started = true;
    }

    double descend(int steps, double step_size, double clip) override
    {
        require(d_started && steps > 0, "descend needs start_descent first, and at least one step");
        d_link.prepare(constants::descent_penalty);
        reflect(1);
        for (int left = steps - 1; left >= 0; --left) {
            d_radar.correlate(d_a);
            const per_group spent = Radar::lags_hold_energy ? d_groups.diagonal(d_radar.lags())
                                                            : d_groups.inner(d_a, d_a);
            const antenna_gains gains = d_groups.clip(spent, std::sqrt(d_budget / d_groups.count()));
            const double size = d_radar.descent(d_a, gains.data(), d_ridge, d_direction);
            const double weight = size > 0 ? step_size * std::sqrt(d_budget / size) : 0;
            full_step(gains, static_cast<float>(weight), d_budget * clip, left == 0);
        }
        repair();
        const double scale = d_regions.is_loosened() ? 1 : trial_scale();
        if (scale == 0)
            return infinity;
        // The regions are convex, so every point from the incumbent to the trial is inside them.
        const double share = d_groups.furthest_within(d_incumbent_energies,
                                                      energies(d_incumbent, d_trial, scale),
                                                      energies(d_trial, d_trial, scale * scale),
                                                      d_budget);
        blend(d_trial, static_cast<float>(share * scale), d_incumbent, static_cast<float>(1 - share));
        if (!bring_under_cap())
            return infinity;
        measure(d_trial);
        const per_group spent = Radar::lags_hold_energy ? d_groups.diagonal(d_radar.lags())
                                                        : energies(d_trial, d_trial, 1);
        const double needed = std::max(d_groups.needed(spent), d_trial.peak);
        const auto [cost, search_error] =
            d_radar.objective(d_ridge, d_regions.any_pinned() ? 1 : d_budget / needed);
        if (cost < d_cost) {
            d_cost = cost;
            d_search_error = search_error;
            d_best_lags = d_radar.lags();
            std::swap(d_best, d_trial);
        }
        return cost;
    }

    double search_error() const override { return d_search_error; }

    found_block result(bool descended) override
    {
        require(descended ? d_started : d_loaded && d_needed < infinity, "there is no result yet");
        const bool improved = descended && d_cost < infinity;
        const point& best = improved ? d_best : d_incumbent;
        if (!improved)
            measure(best);
        return described(best, improved ? d_best_lags : d_radar.lags());
    }

    found_block soft_result(bool descended, double white_share, int offset) override
    {
        require(descended ? d_started : d_loaded && d_needed < infinity, "there is no result yet");
        point& sent = !descended ? d_incumbent : d_cost < infinity ? d_best : d_trial;
        if (white_share > 0) {
            draw_noise(offset);
            const double ratio = row_dot(sent.z, sent.z, 0, 1) / row_dot(d_a, d_a, 0, 1);
            const auto own = static_cast<float>(std::sqrt(1 - white_share)),
                       added = static_cast<float>(std::sqrt(white_share * ratio));
            for (std::size_t i = 0; i < d_a.size(); ++i)
                sent.z[i] = sent.z[i] * own + d_a[i] * added;
            level_antennas(sent.z);
        }
        for (int round = 0; d_limiter && round < constants::clipping_rounds; ++round) {
            antenna_gains gains;
            gains.fill(1);
            const double budget = d_groups.needed(d_groups.inner(sent.z, sent.z));
            d_limiter->cancel(sent.z, gains.data(), budget * std::pow(10, constants::clipping_db / 10), true, d_cancelled);
            for (std::size_t i = 0; i < d_a.size(); ++i)
                sent.z[i] = sent.z[i] - d_cancelled[i];
        }
        if (white_share > 0 || d_limiter)
            complete(sent);
        sent.peak = d_limiter ? d_limiter->budget(sent.z) : 0;
        measure(sent);
        d_regions.tighten();
        found_block found = described(sent, d_radar.lags());
        for (int user = 0; user < d_setup.users; ++user) {
            const auto [scale, interference] = d_regions.fit(sent.y, user);
            found.fitted_scales.push_back(scale);
            found.interference.push_back(interference);
        }
        return found;
    }

    double cost(const std::vector<complex>& lags, double ridge) override
    {
        require(lags.size() == d_radar.lags().size(), "these are not the lags of this link");
        d_radar.lags() = lags;
        return d_radar.cost(ridge, 1);
    }

private:
    static void require(bool holds, const char* message)
    {
        if (!holds)
            throw std::logic_error(message);
    }

    found_block described(const point& p, const std::vector<complex>& lags) const
    {
        found_block found{ {}, lags, {}, {}, p.peak };
        for (int i = 0; i < d_n; ++i) {
            found.precoded.push_back(samples_of(p.symbols[i]));
            found.energies.push_back(Radar::lags_hold_energy ? lags[i * (d_n + 1)].real() : row_dot(p.z, p.z, i, d_n));
        }
        for (int user = 0; user < d_setup.users; ++user)
            found.margin_ratios.push_back(d_regions.margin_ratio(p.y, user));
        return found;
    }

    //! a = the starting noise from this column on.
    void draw_noise(int offset)
    {
        const int length = d_setup.block_len, count = tiles_for(length);
        require(offset >= 0 && offset <= d_setup.noise_len - length, "offset is past the noise");
        for (int t = 0; t < count; ++t)
            for (int i = 0; i < d_n; ++i)
                d_a[t * d_n + i] = split(d_noise[i] + 2 * (offset + t * lanes));
        floats used{};
        for (int lane = 0; lane < length - (count - 1) * lanes; ++lane)
            set_lane(used, lane, 1.0f);
        for (int i = (count - 1) * d_n; i < count * d_n; ++i)
            d_a[i] = d_a[i] * used;
    }

    //! Lower each antenna that has more than its even share of z's energy, if it has a budget of its own.
    void level_antennas(tiles& z) const
    {
        const antenna_gains gains = d_groups.clip(d_groups.inner(z, z), std::sqrt(row_dot(z, z, 0, 1) / d_groups.count()));
        for (std::size_t i = 0; i < z.size(); i += d_n)
            for (int antenna = 0; antenna < d_n; ++antenna)
                z[i + antenna] = z[i + antenna] * gains[antenna];
    }

    //! Work out a point's two images from its z.
    void complete(point& p)
    {
        std::fill_n(d_w[0], d_w.size(), 0.f);
        d_link.complete(d_w, p.z, p.y, p.symbols);
    }

    //! The block's half of a step that minimises the energy.
    void energy_step(float relax, bool keep)
    {
        d_setup.between_steps();
        // With one budget, clipping halves `a`, so its reflection is 0 whatever it was.
        if (d_groups.count() > 1) {
            const per_group spent = d_groups.inner(d_a, d_a);
            step(d_groups.clip(spent, d_groups.water_level(spent)), 0, relax, keep);
        } else if (!keep) {
            d_link.project_samples(d_w, d_trial.y);
        } else {
            const auto kept = [z = d_trial.z.data()](int at, int, const tile& found) { z[at] = found; };
            d_link.project([](int, int) { return tile{}; }, d_w, kept, d_trial.y);
        }
    }

    //! The block's half of a step: clip `a`, reflect it, add the descent's direction times `weight`,
    //! project, and relax. It leaves the pair in the trial, its z only if asked.
    void step(const antenna_gains& gains, float weight, float relax, bool keep)
    {
        tile *a = d_a.data(), *z = d_trial.z.data();
        const tile* direction = d_direction.data();
        const auto reflected = [=](int at, int antenna) {
            const tile mirrored = a[at] * (2 * gains[antenna] - 1);
            return weight > 0 ? mirrored + direction[at] * weight : mirrored;
        };
        const auto relaxed = [=](int at, int antenna, const tile& found) {
            a[at] = a[at] * (1 - relax * gains[antenna]) + found * relax;
            if (keep)
                z[at] = { found.re, found.im };
        };
        d_link.project(reflected, d_w, relaxed, d_trial.y);
    }

    //! Both halves of a step. Once peaks are limited, clipping also cancels those over this budget's cap.
    void full_step(const antenna_gains& gains, float weight, double peak_budget, bool keep)
    {
        d_setup.between_steps();
        const auto relax = static_cast<float>(constants::descent_relaxation);
        if (d_peaks_limited) {
            const bool strict = weight == 0; // as in peak reduction
            d_limiter->cancel(d_a, gains.data(), peak_budget, strict, d_cancelled);
            for (std::size_t i = 0, size = d_a.size(); i < size; ++i)
                d_direction[i] = (weight > 0 ? d_direction[i] * weight : tile{}) - d_cancelled[i] * 2;
            step(gains, 1, relax, keep);
            for (std::size_t i = 0, size = d_a.size(); i < size; ++i)
                d_a[i] = d_a[i] + d_cancelled[i] * relax;
        } else {
            step(gains, weight, relax, keep);
        }
        advance_samples(relax);
    }

    //! Move the trial towards the incumbent until it is under the cap; false if the incumbent is not.
    bool bring_under_cap()
    {
        d_trial.peak = d_peaks_limited ? d_limiter->budget(d_trial.z) : 0;
        if (d_trial.peak <= d_budget)
            return true;
        if (!(d_incumbent.peak <= d_budget))
            return false;
        const double from = std::sqrt(d_incumbent.peak);
        const double share = (std::sqrt(d_budget) - from) / (std::sqrt(d_trial.peak) - from);
        blend(d_trial, static_cast<float>(share), d_incumbent, static_cast<float>(1 - share));
        d_trial.peak = d_limiter->budget(d_trial.z);
        return true;
    }

    //! Gives b relaxed towards the trial's y, a vector at a time.
    auto relaxed_samples(float relax)
    {
        return [relax, b = d_b[0], w = d_w[0], y = d_trial.y[0]](int at) {
            const floats old = load_floats(b + at), inside = (old + load_floats(w + at)) * 0.5f;
            return old + relax * (load_floats(y + at) - inside);
        };
    }

    //! The samples' half: relax b, and reflect it for the next step.
    void advance_samples(float relax)
    {
        d_regions.project(relaxed_samples(relax),
                          [b = d_b[0], w = d_w[0]](int at, const floats& moved, const floats& inside) {
                              store_floats(moved, b + at);
                              store_floats(2 * inside - moved, w + at);
                          });
    }

    //! Scale the multipliers, which are b's distance from the regions, and let w mirror b in them.
    void reflect(float ratio)
    {
        float *b = d_b[0], *w = d_w[0];
        d_regions.project([=](int at) { return load_floats(b + at); },
                          [=](int at, const floats& given, const floats& inside) {
                              store_floats(inside + (given - inside) * ratio, b + at);
                              store_floats(inside - (given - inside) * ratio, w + at);
                          });
    }

    //! w = what brings these samples into the regions. Steps must `reflect` again afterwards.
    void take_residual(const rows& samples)
    {
        const float* y = samples[0];
        float* w = d_w[0];
        d_regions.project([=](int at) { return load_floats(y + at); },
                          [=](int at, const floats& given, const floats& inside) {
                              store_floats(inside - given, w + at);
                          });
    }

    void repair()
    {
        take_residual(d_trial.y);
        d_link.complete(d_w, d_trial.z, d_trial.y, d_trial.symbols);
    }

    //! Weak duality: multipliers from the regions' dual cones bound the energy from below.
    double duality_gap()
    {
        take_residual(d_b);
        double value = 0;
        for (int at = 0, size = d_w.size(); at < size; at += lanes)
            value += total(load_floats(d_w[0] + at) * load_floats(d_regions.apex()[0] + at));
        d_link.adjoint(d_w, d_direction);
        double norms = 0;
        for (const double energy : d_groups.inner(d_direction, d_direction))
            norms += std::sqrt(energy);
        const double upper =
            d_groups.needed(d_groups.inner(d_incumbent.z, d_incumbent.z)) / d_groups.count();
        return value > 0 ? upper * (norms / value) * (norms / value) : infinity;
    }

    //! The inner products of two points' true waveforms, times a gain.
    per_group energies(const point& p, const point& q, double gain)
    {
        per_group sums = d_groups.inner(p.z, q.z);
        for (int i = 0; i < d_n; ++i)
            sums[d_groups.of(i)] -= d_radar.wrapped(p.symbols[i], q.symbols[i]);
        for (double& sum : sums)
            sum *= gain;
        return sums;
    }

    void measure(const point& p)
    {
        d_radar.correlate(p.z);
        d_radar.unwrap(p.symbols);
    }

    //! p = own * p + other * q
    static void blend(point& p, float own, const point& q, float other)
    {
        for (std::size_t i = 0, size = p.z.size(); i < size; ++i)
            p.z[i] = p.z[i] * own + q.z[i] * other;
        for (auto part : { &point::symbols, &point::y }) {
            float* to = (p.*part)[0];
            const float* from = (q.*part)[0];
            for (int at = 0, size = (p.*part).size(); at < size; at += lanes)
                store_floats(load_floats(to + at) * own + load_floats(from + at) * other, to + at);
        }
    }

    //! The scale at which the trial's worst sample just meets its margin, or 0 if there is none.
    double trial_scale() const
    {
        float ratio = std::numeric_limits<float>::max();
        for (int user = 0; user < d_setup.users; ++user)
            ratio = std::min(ratio, d_regions.margin_ratio(d_trial.y, user));
        return ratio > 1e-3f && std::isfinite(row_dot(d_trial.z, d_trial.z, 0, 1)) ? 1 / ratio : 0;
    }

    void offer_incumbent()
    {
        const double scale = trial_scale();
        if (scale == 0)
            return;
        const per_group spent = energies(d_trial, d_trial, scale * scale);
        d_trial.peak = d_peaks_limited ? d_limiter->budget(d_trial.z) * scale * scale : 0;
        if (const double needed = std::max(d_groups.needed(spent), d_trial.peak); needed < d_needed) {
            d_needed = needed;
            d_incumbent_energies = spent;
            blend(d_trial, static_cast<float>(scale), d_trial, 0);
            std::swap(d_incumbent, d_trial);
        }
    }

    solver_setup d_setup; //!< Its arrays are valid only during construction.
    int d_n;
    budget_groups d_groups;
    Link d_link;
    Radar d_radar;
    regions d_regions;
    rows d_noise;
    std::optional<peak_limiter> d_limiter;
    tiles d_a, d_direction, d_cancelled;
    rows d_b, d_w;
    point d_incumbent, d_trial, d_best;
    per_group d_incumbent_energies{};
    std::vector<complex> d_best_lags;
    double d_needed = infinity, d_cost = infinity, d_budget = 0, d_ridge = 0, d_penalty = 0;
    double d_search_error = infinity;
    bool d_loaded = false, d_started = false, d_peaks_limited = false, d_regularised = false;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
