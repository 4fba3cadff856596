// SPDX-License-Identifier: GPL-3.0-or-later
// The serial list Viterbi algorithm.
//
// One forward pass finds the best way into every state. Paths then come out in order of their
// metric: each is an earlier one that takes the losing branch at one step, and the survivors before
// it. Those that end in the state in which they began are the codewords.
#include <gnuradio/ftn_isac/convolutional.h>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <queue>
#include <string>
#include <vector>

namespace gr::ftn_isac::convolutional {
namespace {

class list_viterbi
{
public:
    //! soft_bits: (steps, outputs), log P(0) / P(1) at any scale.
    list_viterbi(const float* soft_bits, int steps, const output_table& table)
        : d_steps(steps), d_advantages(std::size_t(steps) * states)
    {
        std::array<float, states> metrics{}, next;
        for (int step = 0; step < steps; ++step) {
            std::array<float, 1 << outputs> branches{};
            for (int word = 0; word < 1 << outputs; ++word)
                for (int bit = 0; bit < outputs; ++bit) {
                    const float soft = soft_bits[step * outputs + bit];
                    if (std::fabs(soft) < largest_soft_bit) // NaN is an erasure too.
                        branches[word] += word >> (outputs - 1 - bit) & 1 ? -soft : soft;
                }
            for (int state = 0; state < states; ++state) {
                const int even = 2 * state, odd = even + 1;
                const float first = metrics[even % states] + branches[table[even] % branches.size()];
                const float second = metrics[odd % states] + branches[table[odd] % branches.size()];
                next[state] = std::max(first, second);
                d_advantages[step * states + state] = second - first;
            }
            metrics = next;
        }
        for (int state = 0; state < states; ++state)
            d_waiting.push({ metrics[state], -1, state });
    }

    //! The likeliest messages in order, one bit in each byte, from at most this many paths.
    std::vector<std::string> best(std::size_t count, int most_paths)
    {
        std::vector<std::string> messages;
        for (int tried = 0; tried < most_paths && messages.size() < count && !d_waiting.empty(); ++tried) {
            const auto& route = next_path().route;
            if (route.front() != route.back())
                continue;
            auto& bits = messages.emplace_back(d_steps, 0);
            for (int step = 0; step < d_steps; ++step)
                bits[step] = static_cast<char>(route[step + 1] >> (memory - 1));
        }
        return messages;
    }

private:
    static constexpr float largest_soft_bit = 1e30f, taken = std::numeric_limits<float>::infinity();

    struct path {
        float metric;
        std::vector<std::uint8_t> route; //!< its states
        std::vector<float> losses;       //!< of the other branch, at each step where it may leave
    };
    //! A path not yet traced. With no parent, `where` is its last state; else the step of leaving.
    struct detour {
        float metric;
        int parent, where;
        bool operator<(const detour& other) const { return metric < other.metric; }
    };

    const path& next_path()
    {
        const auto [metric, parent, where] = d_waiting.top();
        d_waiting.pop();
        path made{ metric, {}, std::vector<float>(parent < 0 ? d_steps : where) };
        if (parent < 0) {
            made.route.assign(d_steps + 1, static_cast<std::uint8_t>(where));
        } else {
            made.route = d_paths[parent].route;
            made.route[where] ^= 1;
            offer_detour(parent);
        }
        for (auto step = made.losses.size(); step-- > 0;) {
            const int state = made.route[step + 1];
            const float advantage = d_advantages[step * states + state];
            made.route[step] = static_cast<std::uint8_t>((2 * state + (advantage > 0)) % states);
            made.losses[step] = std::fabs(advantage);
        }
        d_paths.push_back(std::move(made));
        offer_detour(static_cast<int>(d_paths.size()) - 1);
        return d_paths.back();
    }

    //! Queue the cheapest way of leaving this path that has not been taken.
    void offer_detour(int index)
    {
        auto& losses = d_paths[index].losses;
        const auto least = std::min_element(losses.begin(), losses.end());
        if (least == losses.end() || *least == taken)
            return;
        d_waiting.push({ d_paths[index].metric - *least, index, int(least - losses.begin()) });
        *least = taken;
    }

    int d_steps;
    std::vector<float> d_advantages; //!< of the odd state before, over the even one
    std::vector<path> d_paths;
    std::priority_queue<detour> d_waiting;
};

//! The repeats of each coded bit added up, at a scale that suits single precision.
std::vector<float> combined(const double* soft_bits, int count, int steps)
{
    double most = 1e-300;
    for (int n = 0; n < count; ++n)
        most = std::max(most, std::fabs(soft_bits[n]));
    std::vector<float> sums(steps * outputs);
    const int period = static_cast<int>(sums.size());
    const double scale = 1 / most;
    for (int first = 0; first < count; first += period)
        for (int n = 0; n < std::min(period, count - first); ++n)
            sums[n] += static_cast<float>(soft_bits[first + n] * scale);
    return sums;
}

} // namespace

std::vector<std::string>
decode(const double* soft_bits, int length, int steps, const output_table& table, std::size_t count, int most_paths)
{
    return list_viterbi(combined(soft_bits, length, steps).data(), steps, table).best(count, most_paths);
}

} // namespace gr::ftn_isac::convolutional
