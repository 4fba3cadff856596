// SPDX-License-Identifier: GPL-3.0-or-later
// ADMM's decisions: which steps to take, and when to stop. It follows precoding/admm/reference.py
// method for method, and the equations are there.
#include "admm.h"
#include "constants.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <tuple>

namespace gr::ftn_isac {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

double from_db(double db) { return std::pow(10.0, db / 10); }
double square(double x) { return x * x; }

} // namespace

//! One block, in units where A and the hardest user's nominal points both have size 1.
//! `needed` is always the least budget that covers the incumbent.
class solver::block_solver
{
public:
    block_solver(const solver& owner, admm& steps, const block_regions& regions)
        : d_owner(owner),
          d_link(owner.d_setup),
          d_schedule(owner.d_schedule),
          d_effort(d_schedule.effort),
          d_steps(steps),
          d_regions(regions),
          d_capped(d_link.peaks.cap_per_budget > 0)
    {
        std::vector<double> sizes;
        for (int user = 0; user < d_link.users; ++user)
            sizes.push_back(std::abs(regions.apex[user * d_link.block_len]) / owner.d_gains[user]);
        d_unit = *std::max_element(sizes.begin(), sizes.end());
        for (int user = 0; user < d_link.users; ++user) {
            const double extra =
                regions.pinned ? 1 : std::max(d_unit / constants::max_amplitude_ratio / sizes[user], 1.0);
            d_smallest_point = std::min(d_smallest_point, sizes[user] * extra / d_unit);
            d_margins.push_back(extra * constants::headroom);
            d_weights.push_back(d_margins.back() / (owner.d_gains[user] * d_unit));
        }
    }

    std::optional<solution> run(bool for_radar)
    {
        const double whole = d_link.energy * constants::safety / square(d_unit);
        double energy = minimise_energy(for_radar ? whole * users_share() : 0), budget = whole;
        const bool regularises = for_radar && d_schedule.regularises;
        if (regularises && !is_within(energy, whole) && !is_within(energy = regularise(), whole))
            return regularised(energy / users_share(), whole);
        if (energy == infinity)
            return std::nullopt;
        if (for_radar && d_schedule.radar_share > 0)
            budget = std::max(whole, energy / users_share());
        double needed = energy;
        bool feasible = false;
        if (for_radar && d_capped)
            std::tie(needed, feasible) = descend_under_cap(energy, budget);
        else if (d_capped)
            needed = d_steps.enforce_peak_limit();
        else if (for_radar && energy <= budget)
            feasible = descend(energy, budget);
        const double least_budget = std::max(needed, for_radar ? energy / users_share() : 0);
        if (regularises && !feasible)
            return clipped(least_budget, whole);
        found_block found = d_steps.result(feasible);
        const bool keeps_size =
            d_regions.pinned && feasible && budget == whole && precise_budget(needed, budget) == budget;
        const double spent = d_owner.budget_needed(found.energies, found.peak);
        return scaled(std::move(found), for_radar && !keeps_size ? std::sqrt(whole / spent) : 1, least_budget);
    }

private:
    double users_share() const { return std::max(1 - d_schedule.radar_share, constants::least_users_share); }

    //! Whether a block of this energy leaves the radar its share, and the descent room for any peaks.
    bool is_within(double energy, double budget) const
    {
        const bool needs_room = d_capped && d_effort.peak_rounds.empty();
        return energy <= budget * std::min(1 - d_schedule.radar_share, needs_room ? constants::ample_share : 1);
    }

    //! CI-MMSE. Returns `needed`, which it may have lowered.
    double regularise()
    {
        const double loading = d_link.users * d_link.block_len / (d_link.energy * users_share());
        std::vector<double> loadings;
        for (int user = 0; user < d_link.users; ++user)
            loadings.push_back(std::clamp(loading * d_owner.d_noise_vars[user] / square(d_owner.d_gains[user]),
                                          constants::inverse_floor, constants::most_loading));
        return d_steps.regularise(d_effort.regularised_steps, loadings);
    }

    //! That block, with the radar's share spread around it.
    solution regularised(double needed, double whole)
    {
        const double spread = std::min(d_schedule.radar_share, constants::most_spread);
        const double budget = d_steps.accept_regularised() / (1 - spread);
        if (spread > 0) {
            d_steps.start_descent(budget, radar_ridge(budget, whole), start_offset(), constants::step_size_under_cap);
            d_steps.descend(d_effort.spreading_steps, constants::step_size_under_cap, 1);
        }
        return filled(d_steps.soft_result(spread > 0, 1 - users_share() / (1 - spread), start_offset()), needed, whole);
    }

    //! For a block whose margins fit the budget, but not under the cap.
    solution clipped(double needed, double whole)
    {
        if (d_effort.peak_rounds.empty()) // The descent's last block is nearly under it.
            return filled(d_steps.soft_result(true, 0, 0), needed, whole);
        minimise_energy(infinity);
        regularise();
        return regularised(needed, whole);
    }

    solution filled(found_block found, double needed, double whole)
    {
        const double spent = d_owner.budget_needed(found.energies, found.peak);
        return scaled(std::move(found), spent > 0 ? std::sqrt(whole / spent) : 1, needed);
    }

    //! For a block that is made for `budget`, and then scaled to `whole`.
    double radar_ridge(double budget, double whole) const
    {
        return std::max(d_link.ridge / square(d_unit) * budget / whole, constants::ridge_floor * budget / d_link.antennas);
    }

    //! Phase 1, from zero forcing. Returns `needed`.
    double minimise_energy(double budget)
    {
        const std::size_t usual = d_effort.energy_rounds.size();
        double needed = d_steps.load(d_regions, d_weights.data());
        double penalty = constants::energy_penalty, lower_bound = 0, gap = 0;
        for (std::size_t index = 0; index < usual + d_effort.undecided_rounds.size(); ++index) {
            const bool undecided = !d_capped && lower_bound < budget && budget < needed && needed < infinity;
            if (needed <= constants::ample_share * budget || (index >= usual && !undecided))
                break;
            const int steps =
                index < usual ? d_effort.energy_rounds[index] : d_effort.undecided_rounds[index - usual];
            std::tie(needed, gap) = d_steps.minimise_energy(steps, penalty);
            if (gap <= d_effort.gap)
                break;
            lower_bound = std::max(lower_bound, gap < infinity ? needed / gap : 0);
            const double amplitude = std::sqrt(lower_bound / d_link.users / d_link.block_len);
            while (penalty < constants::penalty_per_amplitude * amplitude)
                penalty *= constants::penalty_growth;
        }
        return needed;
    }

    //! Phases 2 and 3 under a peak limit. Returns `needed`, and whether a block is within the budget.
    std::pair<double, bool> descend_under_cap(double energy, double budget)
    {
        double needed = d_steps.enforce_peak_limit();
        if (energy <= constants::ample_share * budget) {
            if (const bool found = descend(needed, budget); found || d_effort.peak_rounds.empty())
                return { needed, found };
            energy = minimise_energy(0);
            needed = d_steps.enforce_peak_limit();
        }
        needed = reduce_peaks(energy, needed, budget);
        return { needed, needed <= budget && descend(needed, budget) };
    }

    //! Phase 2, a level method. Returns `needed`.
    double reduce_peaks(double energy, double needed, double budget)
    {
        double low = energy, level = std::sqrt(low * std::sqrt(low * needed));
        bool restart = true;
        for (const int steps : d_effort.peak_rounds) {
            if (needed <= std::max(constants::peaks_low_enough * budget, energy * d_effort.gap))
                break;
            const double asked = level / needed, before = needed;
            const double clip = std::max(asked, from_db(constants::peak_clip_db));
            needed = d_steps.reduce_peaks(steps, level, clip, restart);
            restart = needed > before * std::pow(asked, constants::least_progress);
            low = restart ? level : low;
            if (needed < low * constants::bracket_closed)
                low = std::max(energy, needed / constants::bracket_reopened);
            const double middle = std::sqrt(low * needed);
            level = restart ? middle : std::min(level, middle);
        }
        return needed;
    }

    //! Phase 3, projected gradient descent. Returns whether there is a block within the budget.
    bool descend(double needed, double budget)
    {
        budget = precise_budget(needed, budget);
        const int antennas = d_link.antennas, last = int(d_schedule.descent_rounds.size()) - 1;
        const bool focused = !d_owner.d_focus.directions.empty(), incumbent_fits = needed <= budget;
        const double whole = d_link.energy * constants::safety / square(d_unit);
        const double power = square(d_unit) * whole / budget, ridge = radar_ridge(budget, whole);
        const double per_antenna = budget * (d_link.is_dense ? d_link.dense.radar_gain : 1) / antennas;
        const double bound = focused ? 0 : antennas * d_link.radar_taps / (per_antenna + ridge);
        const double tolerance = focused ? d_schedule.focus_tolerance : d_schedule.tolerance;
        double step_size = d_capped ? constants::step_size_under_cap : constants::step_size;
        double clip = from_db(constants::descent_clip_db), best = infinity;
        d_steps.start_descent(budget, ridge, start_offset(), step_size);
        for (int index = 0, stalls = 0; index < (focused ? d_schedule.most_focus_rounds : d_schedule.most_rounds);
             ++index) {
            const double cost = d_steps.descend(d_schedule.descent_rounds[std::min(index, last)], step_size, clip);
            const bool stalled = best * (1 - tolerance) < cost;
            if (cost > best || (d_capped && (stalled || cost == infinity)))
                step_size *= constants::step_decay;
            clip = std::pow(clip, constants::clip_decay);
            stalls = stalled && cost < infinity ? stalls + 1 : 0;
            best = std::min(best, cost);
            if (best == infinity) {
                if (!incumbent_fits && index + 1 == d_effort.over_cap_rounds)
                    break;
                continue;
            }
            const double mmse = d_link.mmse_factor * d_steps.search_error() / power;
            d_history.emplace_back(mmse, seconds());
            const bool stuck = tolerance != 0 && stalls == (d_capped ? 3 : 2);
            if (best <= bound * d_schedule.close_to_bound || mmse <= d_schedule.stop_at_mmse || stuck)
                break;
        }
        return incumbent_fits || best < infinity;
    }

    //! As much of the budget as float32 can spend before its rounding eats into a margin.
    double precise_budget(double needed, double budget) const
    {
        if (d_regions.pinned)
            return std::min(budget, needed * square(constants::max_pinned_amplitude_ratio));
        const double precise = std::max(d_link.block_len * square(constants::max_dynamic_range * d_smallest_point),
                                        constants::min_radar_energy_ratio * needed);
        return std::min({ budget, needed * square(constants::max_amplitude_ratio), precise });
    }

    //! See precoding/start.py.
    int start_offset() const
    {
        const int length = d_link.block_len, count = std::min(length, constants::start_symbols);
        int sum = 0;
        for (int user = 0; user < d_link.users; ++user)
            for (int i = 0; i < count; ++i)
                sum += std::signbit(d_regions.apex[user * length + i].real()) * (user * count + i);
        return sum % constants::starts;
    }

    //! The block at `factor` times its amplitude, in the link's units.
    solution scaled(found_block found, double factor, double needed)
    {
        solution sent{};
        sent.precoded = std::move(found.precoded);
        sent.gain = factor * d_unit;
        const double power = square(sent.gain);
        for (const complex& lag : found.lags)
            sent.lags.push_back(lag * power);
        for (const double energy : found.energies)
            sent.energies.push_back(energy * power);
        for (int user = 0; user < d_link.users; ++user)
            sent.margin_ratios.push_back(found.margin_ratios[user] * (d_margins[user] * factor));
        for (std::size_t user = 0; user < found.fitted_scales.size(); ++user) {
            sent.fitted_scales.push_back(found.fitted_scales[user] * d_margins[user] * factor);
            sent.interference.push_back(found.interference[user] * power * square(d_owner.d_gains[user]) /
                                        d_owner.d_noise_vars[user]);
        }
        sent.peak = found.peak * power;
        sent.needed = needed * square(d_unit) / constants::safety;
        sent.mmse = d_link.mmse_factor * d_steps.cost(sent.lags, d_link.ridge);
        sent.history = std::move(d_history);
        return sent;
    }

    double seconds() const
    {
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - d_began).count();
    }

    const solver& d_owner;
    const solver_setup& d_link;
    const solver_schedule& d_schedule;
    const solver_effort& d_effort;
    admm& d_steps;
    const block_regions& d_regions;
    const bool d_capped;
    const std::chrono::steady_clock::time_point d_began = std::chrono::steady_clock::now();
    double d_unit = 1;             //!< of amplitude
    double d_smallest_point = 1;   //!< of the users' nominal ones
    std::vector<double> d_margins; //!< what each user is given, over what it asked
    std::vector<double> d_weights; //!< from each user's regions to the steps' units
    std::vector<std::pair<double, double>> d_history;
};

solver::solver(const solver_setup& setup, solver_schedule schedule)
    : users(setup.users),
      antennas(setup.antennas),
      block_len(setup.block_len),
      radar_taps(setup.radar_taps),
      d_setup(setup),
      d_schedule(std::move(schedule)),
      d_noise_vars(users, 1.0)
{
    if (d_schedule.descent_rounds.empty() || setup.noise_len < block_len + constants::starts)
        throw std::invalid_argument("the solver needs a round of descent, and noise for every start");
    d_workers.push_back(admm::make(setup));
    if (setup.is_dense)
        d_gains.assign(setup.dense.gains, setup.dense.gains + users);
}

solver::~solver() = default;

void solver::set_channel(const complex* taps, int count, int threads, const std::vector<double>& noise_vars)
{
    if (d_setup.is_dense)
        throw std::logic_error("a dense link is made with its channel");
    d_gains.clear();
    d_noise_vars = noise_vars;
    d_noise_vars.resize(users, 1.0);
    while (static_cast<int>(d_workers.size()) < threads)
        d_workers.push_back(d_workers[0]->clone());
    d_gains = d_workers[0]->set_channel(taps, count, threads);
    for (double& gain : d_gains)
        gain /= std::sqrt(d_setup.noise_var);
}

void solver::set_focus(radar_focus focus)
{
    for (const auto& worker : d_workers)
        worker->set_focus(focus);
    d_focus = std::move(focus);
}

std::optional<solution> solver::solve(const block_regions& regions, bool for_radar, int worker) const
{
    if (d_gains.empty())
        throw std::logic_error("solve needs set_channel first");
    if (!std::all_of(d_gains.begin(), d_gains.end(), [](double gain) { return gain > constants::least_gain; }))
        return std::nullopt;
    return block_solver(*this, *d_workers.at(worker), regions).run(for_radar);
}

double solver::budget_needed(const std::vector<double>& energies, double peak) const
{
    const double spent = d_setup.per_antenna ? antennas * *std::max_element(energies.begin(), energies.end())
                                             : std::accumulate(energies.begin(), energies.end(), 0.0);
    return std::max(spent, peak);
}

} // namespace gr::ftn_isac
