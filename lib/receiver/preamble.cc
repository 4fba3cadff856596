// SPDX-License-Identifier: GPL-3.0-or-later
#include "arithmetic.h"

#include <gnuradio/ftn_isac/receiver/preamble.h>
namespace gr::ftn_isac::receiver::preamble {
namespace {

constexpr int lines[] = { -3, -2, -1, 1, 2, 3 };
//! Windows over which a strong preamble may go on rising after it has passed the threshold.
constexpr int rise = 5;
//! Of the comb's sum, whose mean is 6 in noise. The training then refutes a false alarm.
constexpr float threshold = 23;
//! So that one line alone, such as a short whistle, does not pass the threshold.
constexpr float most_of_a_line = 14;
//! Of a window's strongest bin: single precision's rounding must not pass for a signal.
constexpr float rounding = 1e-11f;
//! By how much zero padding refines the carrier offset.
constexpr int finer = 8;

//! The periodic Hann window, over its size so that a bin's power is no more than a sample's.
reals hann(int size)
{
    const samples turns = wave(pi / size, 0, size);
    reals taper(size);
    for (int n = 0; n < size; ++n)
        taper[n] = turns[n].imag() * turns[n].imag() / size;
    return taper;
}

std::array<float, search::offsets> comb(const search::spectrum& ratios)
{
    std::array<float, search::offsets> scores;
    for (int offset = 0; offset < search::offsets; ++offset) {
        float sum = 0;
        for (const int line : lines)
            sum += ratios[(line + 3) * search::spacing + offset];
        scores[offset] = sum;
    }
    return scores;
}

} // namespace

search::search(int sps) : d_dft(window * sps), d_hop(hop * sps), d_tapered(window * sps), d_bins(window * sps)
{
    for (const float weight : hann(window * sps))
        d_taper.insert(d_taper.end(), 2, weight);
}

std::optional<detection> search::run(const sample_buffer& stream, sample_index& at, sample_index until)
{
    if (at != d_at) {
        d_at = at;
        d_known = 0;
    }
    std::optional<detection> found;
    while (!found && d_at < until && d_at + samples_needed() <= stream.end()) {
        while (d_known <= ahead)
            add_row(stream);
        const bool passed = vectorised([this] {
            spectrum ratios = usual();
            const spectrum& power = row_at(0).power;
            for (int bin = 0; bin < bins; ++bin) {
                const float ratio = power[bin] / ratios[bin];
                ratios[bin] = ratio < most_of_a_line ? ratio : most_of_a_line;
            }
            int above = 0;
            for (const float score : comb(ratios))
                above += score > threshold;
            return above > 0;
        });
        if (passed)
            found = best_of_the_rise();
        d_at += d_hop;
        d_oldest = (d_oldest + 1) % length_of(d_rows);
        --d_known;
    }
    at = d_at;
    return found;
}

void search::add_row(const sample_buffer& stream)
{
    const int size = d_dft.size();
    const sample_view rx = stream.view(d_at + d_known * d_hop, size);
    row& made = d_rows[(d_oldest + d_known++) % d_rows.size()];
    vectorised([&, size] {
        const auto* from = reinterpret_cast<const float*>(rx.data);
        auto* const tapered = reinterpret_cast<float*>(d_tapered.data());
        const float* const taper = d_taper.data();
        for (int n = 0; n < 2 * size; ++n)
            tapered[n] = from[n] * taper[n];
        d_dft.forward(d_tapered.data(), d_bins.data());
        const auto put_powers = [](const sample* first, int count, float* to) {
            const auto* x = reinterpret_cast<const float*>(first);
            for (int n = 0; n < count; ++n)
                to[n] = x[2 * n] * x[2 * n] + x[2 * n + 1] * x[2 * n + 1];
        };
        put_powers(&d_bins[size - edge], edge, &made.power[0]);
        put_powers(&d_bins[0], bins - edge, &made.power[edge]);
    });
    made.floor = noise_floor(made.power.data(), bins) + rounding * largest(made.power.data(), bins) + tiny;
}

search::spectrum search::usual() const
{
    const auto &a = row_at(later[0]).power, &b = row_at(later[1]).power, &c = row_at(later[2]).power;
    const float floor = row_at(0).floor;
    spectrum out;
    for (int bin = 0; bin < bins; ++bin) {
        const float either = a[bin] < b[bin] ? a[bin] : b[bin], steady = either < c[bin] ? either : c[bin];
        out[bin] = steady > floor ? steady : floor;
    }
    return out;
}

detection search::best_of_the_rise() const
{
    const spectrum before = usual();
    detection best{ d_at, 0 };
    float most = 0;
    for (int hops = 0; hops < rise; ++hops) {
        const row& now = row_at(hops);
        spectrum ratios;
        for (int bin = 0; bin < bins; ++bin)
            ratios[bin] = now.power[bin] / std::max(before[bin], now.floor);
        const auto scores = comb(ratios);
        const auto top = std::max_element(scores.begin(), scores.end());
        if (*top > most) {
            most = *top;
            best = { d_at + hops * d_hop, 2 * pi * (top - scores.begin() - most_offset) / d_dft.size() };
        }
    }
    return best;
}

double refined_cfo(const samples& rx, double cfo)
{
    const int size = finer * length_of(rx);
    const samples bins = fft(size).forward(wrapped(product(rx, hann(length_of(rx))), size));
    const int middle = static_cast<int>(std::lround(cfo * size / (2 * pi)));
    int best = middle;
    float most = 0;
    for (int near = middle - 2 * finer; near <= middle + 2 * finer; ++near) {
        float score = 0;
        for (const int line : lines)
            score += power_of(bins[modulo(near + finer * search::spacing * line, size)]);
        if (score > most) {
            most = score;
            best = near;
        }
    }
    return 2 * pi * best / size;
}

int start(const samples& rx, int sps, double cfo)
{
    const int count = length_of(rx), span = length * sps;
    reals scores(count - span);
    for (const int line : lines) {
        const samples mixed = product(rx, wave(-cfo - 2 * pi * line / (period * sps), 0, count));
        sample sum = 0;
        for (int n = 0; n < span; ++n)
            sum += mixed[n];
        for (int n = 0; n < count - span; ++n)
            scores[n] += power_of(sum += mixed[n + span] - mixed[n]);
    }
    return 1 + static_cast<int>(std::max_element(scores.begin(), scores.end()) - scores.begin());
}

} // namespace gr::ftn_isac::receiver::preamble
