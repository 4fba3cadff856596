// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/dispatch.h"

#include <gnuradio/ftn_isac/waveform.h>
#include <algorithm>
#include <cmath>

namespace gr::ftn_isac::waveform {
namespace {

using samples_t = aligned_vector<sample>;

inline float power_of(sample one) { return one.real() * one.real() + one.imag() * one.imag(); }

float energy_of(const samples_t& row, std::ptrdiff_t count, int step = 1)
{
    return sum_of<float>(count, [at = row.data(), step](std::ptrdiff_t n) { return power_of(at[n * step]); });
}

float peak_of(const samples_t& row)
{
    return vectorised([&] {
        float peak = 0;
#pragma omp simd reduction(max : peak)
        for (std::size_t n = 0; n < row.size(); ++n)
            peak = std::max(peak, power_of(row[n]));
        return peak;
    });
}

//! The map P from symbols to the fine waveform, and its adjoint.
class fine_pulse
{
public:
    explicit fine_pulse(const clipping& how)
        : d_how(how), d_short(how.size), d_long(how.size * how.aliases), d_bins(how.size), d_images(d_long.size())
    {
    }

    void shape(const samples_t& symbols, samples_t& fine)
    {
        d_short.forward(symbols.data(), d_bins.data());
        const float norm = 1.0f / d_long.size();
        for (int at = 0; at < d_long.size(); at += d_how.size)
            for_each_index(d_how.size,
                           [=, bins = d_bins.data(), pulse = d_how.pulse + at, out = &d_images[at]](std::ptrdiff_t k) {
                               out[k] = bins[k] * pulse[k] * norm;
                           });
        d_long.inverse(d_images.data(), fine.data());
    }

    void filter(const samples_t& fine, samples_t& symbols)
    {
        d_long.forward(fine.data(), d_images.data());
        std::fill(d_bins.begin(), d_bins.end(), sample{});
        const float norm = 1.0f / d_long.size();
        for (int at = 0; at < d_long.size(); at += d_how.size)
            for_each_index(d_how.size,
                           [=, bins = d_bins.data(), pulse = d_how.pulse + at, in = &d_images[at]](std::ptrdiff_t k) {
                               bins[k] += in[k] * std::conj(pulse[k]) * norm;
                           });
        d_short.inverse(d_bins.data(), symbols.data());
    }

private:
    const clipping& d_how;
    fft d_short, d_long;
    samples_t d_bins, d_images;
};

} // namespace

void clip_and_filter(const clipping& how, const sample* given, int count, sample* waveform, int samples)
{
    constexpr float least = 1e-30f; // It keeps a quotient finite.
    fine_pulse pulse(how);
    samples_t symbols(how.size), change(how.size), fine(std::size_t(how.size) * how.aliases);
    std::transform(given, given + count, symbols.begin(), [&](sample one) { return one * how.drive; });
    pulse.shape(symbols, fine);
    const float most_energy = std::max(energy_of(fine, samples, how.oversampling) / (how.drive * how.drive), least);
    for (int round = 0; round < how.rounds && peak_of(fine) > 1; ++round) {
        for_each_index(fine.size(), [at = fine.data(), aim = how.aim](std::ptrdiff_t n) {
            at[n] *= 1 - std::sqrt(aim / std::max(power_of(at[n]), aim));
        });
        pulse.filter(fine, change);
        const float step = energy_of(fine, fine.size()) / std::max(energy_of(change, count), least);
        for (int i = 0; i < count; ++i)
            symbols[i] -= step * change[i];
        pulse.shape(symbols, fine);
    }
    const float too_high = std::max({ peak_of(fine), energy_of(fine, samples, how.oversampling) / most_energy, 1.0f });
    const float gain = 1 / std::sqrt(too_high);
    for (int n = 0; n < samples; ++n)
        waveform[n] = fine[std::size_t(n) * how.oversampling] * gain;
}

} // namespace gr::ftn_isac::waveform
