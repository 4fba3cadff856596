// SPDX-License-Identifier: GPL-3.0-or-later
// Takes steady carriers, DC among them, and the mixer's image out of the blocks.
//
// The carriers were found in the training (receiver/carrier_search.cc), where the signal does not hide them,
// and are followed from there. Nothing is kept from frame to frame, so a carrier's phase may jump
// between bursts.
#pragma once

#include "common.h"

#include <array>

namespace gr::ftn_isac::receiver::blocks {

class carrier_removal
{
public:
    //! Over the noise's deviation. Larger samples become zeros, so that no power overflows.
    static constexpr float huge = 1e12f;

    //! rx = the given samples times `scale`, less the carriers as they drift, and less their image.
    void clean(const sample* given, int count, double scale, const interference& known, samples& rx)
    {
        rx.resize(count);
        const sample dc(known.amplitudes[0] * scale), image(known.image);
        float* const to = parts_of(rx.data());
        for_each_index(count, [=, from = parts_of(given), by = float(scale)](auto n) {
            const float re = from[2 * n] * by - dc.real(), im = from[2 * n + 1] * by - dc.imag();
            to[2 * n] = std::fabs(re) < huge ? re : 0;
            to[2 * n + 1] = std::fabs(im) < huge ? im : 0;
        });
        remove_carriers(rx, scale, known);
        if (image != sample(0))
            for_each_index(count, [=](auto n) {
                const float re = to[2 * n], im = to[2 * n + 1];
                to[2 * n] = re * (1 - image.real()) - im * image.imag();
                to[2 * n + 1] = im * (1 + image.real()) - re * image.imag();
            });
    }

private:
    //! About how many samples share one fit.
    static constexpr int span = 1 << 15;
    //! Samples that are summed into one value of a carrier's envelope.
    static constexpr int chunk = 32;
    //! Values of the envelope that are summed for its periodogram, which is padded this many times.
    static constexpr int group = 4, padding = 4;
    //! Of the polynomial that follows an envelope. Each takes one dimension from the signal.
    static constexpr int most_terms = 32;
    //! Of a carrier's power, from the training to the blocks.
    static constexpr double most_growth = 4;
    //! A term must explain this many times what the signal and noise alone would put into it.
    static constexpr double term_cost = 4;

    //! exp(j offset n) times straight lines between `smooth`, one value amid each chunk. Empty is zero.
    struct envelope {
        samples smooth;
        double offset = 0;
    };
    //! A stretch of samples, and a carrier's frequency and its phasor at the first of them.
    struct tuned {
        sample* rx;
        int count;
        double frequency;
        complex start;
    };

    void remove_carriers(samples& rx, double scale, const interference& known)
    {
        const int carriers = length_of(known.frequencies), count = length_of(rx);
        const int spans = std::max((count + span / 2) / span, 1);
        const double reach = 2 * pi / known.fitted;
        // What is left of DC is its error, which is larger with a carrier next to it.
        double dc_size = 2 * known.deviation;
        for (int index = 1; index < carriers; ++index)
            if (std::abs(known.frequencies[index]) < 2 * reach)
                dc_size = std::max(dc_size, std::abs(known.amplitudes[index]));
        numbers frequencies = known.frequencies;
        for (int part = 0, at = 0; part < spans && count >= 2 * chunk; ++part) {
            const int length = count / spans + (part < count % spans);
            std::vector<envelope> taken(carriers);
            // Carriers that lie close disturb each other's first fit, so each is fitted twice. DC comes last.
            for (int turn = 1; turn <= (carriers > 1 ? 2 * carriers : 1); ++turn) {
                const int index = turn % carriers;
                const double frequency = index ? frequencies[index] : 0;
                const tuned here{ &rx[at], length, frequency, std::polar(1.0, frequency * (known.first + at)) };
                const complex expected = index ? known.amplitudes[index] * scale : 0;
                add(here, taken[index], 1);
                taken[index] = follow(chunk_means(here), expected, index ? std::abs(expected) : dc_size * scale, reach);
                add(here, taken[index], -1);
            }
            for (int index = 1; index < carriers; ++index)
                frequencies[index] += taken[index].offset;
            at += length;
        }
    }

    static samples chunk_means(const tuned& at)
    {
        samples means(at.count / chunk);
        // Re and Im of conj(w) x are the products of x's parts with those of w and of j w.
        const samples along = wave(at.frequency, 0, chunk), across = wave(at.frequency, 0, chunk, { 0, 1 });
        vectorised([&] {
            const complex step = std::polar(1.0, -at.frequency * chunk);
            complex back = std::conj(at.start) / double(chunk);
            const float *x = parts_of(at.rx), *a = parts_of(along.data()), *b = parts_of(across.data());
            for (sample& mean : means) {
                floats re{}, im{};
                for (int n = 0; n < 2 * chunk; n += lanes) {
                    re += load_floats(x + n) * load_floats(a + n);
                    im += load_floats(x + n) * load_floats(b + n);
                }
                mean = sample(complex(ftn_isac::total(re), ftn_isac::total(im)) * back);
                back *= step;
                x += 2 * chunk;
            }
        });
        return means;
    }

    static void add(const tuned& at, const envelope& shape, double sign)
    {
        if (shape.smooth.empty())
            return;
        const double frequency = at.frequency + shape.offset;
        // A chunk gets level w + rise t w, as real multiples of w, j w, t w and j t w.
        samples w = wave(frequency, 0, chunk), jw = wave(frequency, 0, chunk, { 0, 1 }), tw = w, jtw = jw;
        for (int n = 0; n < chunk; ++n) {
            tw[n] *= (n + 0.5f) / chunk;
            jtw[n] *= (n + 0.5f) / chunk;
        }
        vectorised([&] {
            const complex step = std::polar(1.0, frequency * chunk);
            complex turn = sign * at.start * std::polar(1.0, -frequency * chunk / 2);
            const int last = length_of(shape.smooth) - 1;
            const float *a = parts_of(w.data()), *b = parts_of(jw.data());
            const float *c = parts_of(tw.data()), *d = parts_of(jtw.data());
            float* const rx = parts_of(at.rx);
            for (int index = -1, from = -chunk / 2; from < at.count; ++index, from += chunk, turn *= step) {
                const sample here = shape.smooth[std::clamp(index, 0, last)];
                const sample level = here * sample(turn);
                const sample rise = (shape.smooth[std::min(index + 1, last)] - here) * sample(turn);
                const std::ptrdiff_t origin = 2 * from, end = 2 * std::min(chunk, at.count - from);
#pragma GCC ivdep
                for (std::ptrdiff_t n = 2 * std::max(-from, 0); n < end; ++n)
                    rx[origin + n] += level.real() * a[n] + level.imag() * b[n] + rise.real() * c[n] + rise.imag() * d[n];
            }
        });
    }

    //! Of the periodogram's peak within `reach` of zero, in radians per sample.
    static double strongest_frequency(const samples& means, double reach)
    {
        const int bins = power_of_two_from(padding * (length_of(means) / group + 1));
        samples sums(bins);
        for (int n = 0; n < length_of(means); ++n)
            sums[n / group] += means[n];
        const samples spectrum = fft(bins).forward(sums);
        const double width = 2 * pi / (double(bins) * chunk * group);
        return width * highest_bin(int(std::min(reach / width, bins / 2.0)),
                                   [&](int bin) { return power(spectrum[bin & (bins - 1)]); });
    }

    // The envelope is a frequency within `reach` of zero times a polynomial, whose degree is chosen as
    // by Mallows's Cp. A fit takes some of the signal with it, so the `expected` constant stands unless
    // the fit is clearly better. A fit far larger than the carrier's `size` is a line in the signal's
    // own spectrum.
    envelope follow(const samples& means, complex expected, double size, double reach)
    {
        const int count = length_of(means);
        const double offset = strongest_frequency(means, reach);
        samples centred = product(means, wave(-offset * chunk, (chunk - 1) / (2.0 * chunk), count));
        reals steps(count - 1);
        for_each_index(count - 1, [x = parts_of(centred.data()), to = steps.data()](auto n) {
            const float re = x[2 * n + 2] - x[2 * n], im = x[2 * n + 3] - x[2 * n + 1];
            to[n] = re * re + im * im;
        });
        const double cost = term_cost * noise_floor(steps.data(), count - 1) / 2;
        const auto& basis = polynomials(count);
        phasors terms;
        int kept = 0;
        double gain = 0, best = 0;
        for (const reals& polynomial : basis) {
            terms.push_back(weighted_sum(centred, polynomial));
            gain += power(terms.back()) - cost;
            if (kept == 0 || gain > best) {
                best = gain;
                kept = length_of(terms);
            }
        }
        samples smooth(count), unexpected = means;
        for (int term = 0; term < kept; ++term)
            for_each_index(count,
                           [to = parts_of(smooth.data()), x = basis[term].data(), by = sample(terms[term])](auto n) {
                               to[2 * n] += by.real() * x[n];
                               to[2 * n + 1] += by.imag() * x[n];
                           });
        add_scaled(centred, -1, smooth);
        for (sample& mean : unexpected)
            mean -= sample(expected);
        if (energy(unexpected) - energy(centred) > cost * (kept + 1) &&
            energy(smooth) <= most_growth * size * size * count)
            return { std::move(smooth), offset };
        return { samples(expected == complex(0) ? 0 : 1, sample(expected)), 0 };
    }

    //! Gram's, orthonormal on `count` points, by their three-term recurrence.
    const std::vector<reals>& polynomials(int count)
    {
        // A frame's spans differ by one chunk at most, so the two counts never share a place.
        auto& basis = d_polynomials[count % 2];
        if (!basis.empty() && length_of(basis[0]) == count)
            return basis;
        basis.clear();
        numbers now(count, 1 / std::sqrt(count)), before(count);
        const auto coupling = [&](double k) {
            return k / 2 * std::sqrt((squared(count) - k * k) / std::abs(4 * k * k - 1));
        };
        for (int degree = 0; degree <= std::min(most_terms - 1, count / 8); ++degree) {
            basis.emplace_back(now.begin(), now.end());
            const double down = coupling(degree), up = coupling(degree + 1);
            for (int n = 0; n < count; ++n)
                before[n] = ((n - (count - 1) / 2.0) * now[n] - down * before[n]) / up;
            now.swap(before);
        }
        return basis;
    }

    std::array<std::vector<reals>, 2> d_polynomials;
};

} // namespace gr::ftn_isac::receiver::blocks
