// SPDX-License-Identifier: GPL-3.0-or-later
// The folded, whitened matched filter of one block, at any delay, carrier and clock offset.
#pragma once

#include "common.h"

namespace gr::ftn_isac::receiver::blocks {

//! The first and the last have the noise of one sample.
struct filter_outputs {
    samples values; //!< the decision samples y
    samples slopes; //!< y', by the delay in samples
    samples beside; //!< what lies beside the band at the same times
};

class block_filter
{
public:
    explicit block_filter(const filter_tables& tables)
        : d_sps(tables.sps), d_symbols(tables.symbols()), d_samples(tables.block_samples), d_first_peak(tables.first_peak),
          d_forward(d_sps * d_symbols), d_inverse(d_symbols), d_bands(tiles_for(d_symbols) * d_sps)
    {
        const int period = d_sps * d_symbols;
        for (int bin = 0; bin < period; ++bin) {
            const int folded = bin % d_symbols, lane = folded % lanes;
            band& to = d_bands[folded / lanes * d_sps + bin / d_symbols];
            set_lane(to.matched.re, lane, tables.matched[bin].real());
            set_lane(to.matched.im, lane, tables.matched[bin].imag());
            set_lane(to.beside.re, lane, tables.beside[bin].real());
            set_lane(to.beside.im, lane, tables.beside[bin].imag());
            set_lane(to.omega.v, lane, float(2 * pi * (2 * bin < period ? bin : bin - period) / period));
        }
        for (const float factor : tables.scale)
            d_scale.insert(d_scale.end(), 2, factor / d_symbols);
        tune(0, 0);
    }

    int sps() const { return d_sps; }
    int symbols() const { return d_symbols; }
    int block_samples() const { return d_samples; }
    //! The sample of a block at which this symbol is decided.
    double peak(double symbol) const { return d_first_peak + symbol * d_sps; }
    double middle() const { return peak((d_symbols - 1) / 2.0); }

    //! `cfo` is in radians per sample, and `drift` is the delay's growth in samples per sample.
    void tune(double cfo, double drift)
    {
        d_cfo = cfo;
        d_runs.clear();
        d_fractions.resize(2 * d_samples);
        for (int first = 0, end; first < d_samples; first = end) {
            const double shift = drift * (first - middle()), whole = std::rint(shift);
            const double room = (0.5 - (drift < 0 ? whole - shift : shift - whole)) / (std::abs(drift) + negligible);
            end = first + int(std::min<double>(room + 1, d_samples - first));
            d_runs.push_back({ first, end - first, int(whole) });
            for_each_index(end - first,
                           [to = &d_fractions[2 * first], from = float(shift - whole), by = float(drift)](auto n) {
                               to[2 * n] = to[2 * n + 1] = from + by * float(int(n));
                           });
        }
        d_most_shift = std::abs(drift) * std::max(middle(), d_samples - middle());
        d_derotation = wave(-cfo, 0, d_samples + d_runs.back().shift - d_runs[0].shift + 2 * reach);
    }

    //! The block's middle lies as if it began at `start`. Samples outside rx are zeros.
    void run(const samples& rx, double start, filter_outputs& out)
    {
        const double whole = std::floor(start + 0.5);
        const int first = int(whole) + d_runs[0].shift - reach, period = d_forward.size();
        derotate(rx, first);
        // The fold joins the block's two ends, so their drift apart has to come out before it.
        if (d_most_shift < straight)
            resample_and_fold<1>();
        else if (d_most_shift < bent)
            resample_and_fold<2>();
        else
            resample_and_fold<4>();
        d_bins.resize(period + lanes);
        d_forward.forward(d_folded.data(), d_bins.data());
        filter_bins(float(start - whole), sample(std::polar(1.0, -d_cfo * first)));
        to_symbols(d_spectra.values, out.values);
        to_symbols(d_spectra.slopes, out.slopes);
        to_symbols(d_spectra.beside, out.beside);
    }

private:
    //! Samples on each side through which the resampler lays its polynomial.
    static constexpr int reach = 4;
    //! Up to these shifts in samples, degrees one and two are right to -55 dB. Four is up to half a sample.
    static constexpr double straight = 0.05, bent = 0.14;

    struct band {
        tile matched, beside;
        real_tile omega;
    };
    //! Samples that the drift moves by the same whole number.
    struct even_run {
        int first, count, shift;
    };

    void derotate(const samples& rx, int first)
    {
        const int size = length_of(d_derotation);
        const int from = std::clamp(-first, 0, size), end = std::clamp(length_of(rx) - first, from, size);
        d_around.resize(size);
        std::fill(d_around.begin(), d_around.begin() + from, 0);
        std::fill(d_around.begin() + end, d_around.end(), 0);
        if (from < end)
            for_each_index(end - from, [x = parts_of(&rx[first + from]), w = parts_of(&d_derotation[from]),
                                        to = parts_of(&d_around[from])](auto n) {
                const float re = x[2 * n], im = x[2 * n + 1], c = w[2 * n], s = w[2 * n + 1];
                to[2 * n] = re * c - im * s;
                to[2 * n + 1] = re * s + im * c;
            });
    }

    //! Farrow's structure: the Taylor series of the polynomial through nine samples, by central differences.
    template <int Degree>
    void resample_and_fold()
    {
        const int period = d_forward.size();
        d_folded.resize(std::max(d_samples, period));
        for (const even_run& part : d_runs)
            for_each_index(2 * part.count, [x = parts_of(&d_around[part.first + part.shift - d_runs[0].shift + reach]),
                                            fractions = &d_fractions[2 * part.first],
                                            to = parts_of(&d_folded[part.first])](auto n) {
                const auto odd = [&](int k) { return x[n + 2 * k] - x[n - 2 * k]; };
                const auto even = [&](int k) { return x[n + 2 * k] + x[n - 2 * k]; };
                const float t = fractions[n];
                float sum = 0;
                if constexpr (Degree == 4) {
                    sum = 91.f / 192 * x[n] - 61.f / 180 * even(1) + 169.f / 1440 * even(2) - 1.f / 60 * even(3) +
                        7.f / 5760 * even(4);
                    sum = t *
                        (t * sum - 61.f / 180 * odd(1) + 169.f / 720 * odd(2) - 1.f / 20 * odd(3) +
                         7.f / 1440 * odd(4));
                }
                if constexpr (Degree >= 2)
                    sum = t *
                        (sum - 205.f / 144 * x[n] + 0.8f * even(1) - 0.1f * even(2) + 4.f / 315 * even(3) -
                         1.f / 1120 * even(4));
                to[n] = x[n] + t * (sum + 0.8f * odd(1) - 0.2f * odd(2) + 4.f / 105 * odd(3) - 1.f / 280 * odd(4));
            });
        for (int at = period; at < d_samples; at += period)
            add_scaled(d_folded.data(), 1, &d_folded[at], std::min(period, d_samples - at));
        d_folded.resize(period);
    }

    //! exp(j angle) by its series, to 3e-5 within a quarter turn.
    static tile small_turn(const floats& angle)
    {
        const floats s = angle * angle;
        return { 1.f + s * (-1.f / 2 + s * (1.f / 24 + s * (-1.f / 720 + s * (1.f / 40320)))),
                 angle * (1.f + s * (-1.f / 6 + s * (1.f / 120 + s * (-1.f / 5040 + s * (1.f / 362880))))) };
    }

    //! Advances by a fraction of a sample, filters, and adds up each bin's aliases.
    void filter_bins(float fraction, sample turn)
    {
        const int count = tiles_for(d_symbols), sps = d_sps, symbols = d_symbols;
        for (samples* spectrum : { &d_spectra.values, &d_spectra.slopes, &d_spectra.beside })
            spectrum->resize(count * lanes);
        vectorised([=, bins = d_bins.data(), bands = d_bands.data(), values = d_spectra.values.data(),
                    slopes = d_spectra.slopes.data(), besides = d_spectra.beside.data()] {
            const tile phase{ floats{} + turn.real(), floats{} + turn.imag() };
            for (int index = 0; index < count; ++index) {
                tile value{}, slope{}, beside{}, turned_value{}, turned_slope{};
                for (int alias = 0; alias < sps; ++alias) {
                    const band& here = bands[index * sps + alias];
                    const tile bin = split(parts_of(bins + alias * symbols + index * lanes));
                    tile matched{}, advanced{};
                    add_product(matched, bin, here.matched);
                    add_product(advanced, matched, small_turn(here.omega.v * fraction));
                    value = value + advanced;
                    slope = slope + tile{ -advanced.im, advanced.re } * here.omega.v;
                    add_product(beside, bin, here.beside); // Only its local power counts.
                }
                add_product(turned_value, value, phase);
                add_product(turned_slope, slope, phase);
                interleave(turned_value, parts_of(values + index * lanes));
                interleave(turned_slope, parts_of(slopes + index * lanes));
                interleave(beside, parts_of(besides + index * lanes));
            }
        });
    }

    void to_symbols(const samples& spectrum, samples& out) const
    {
        out.resize(d_symbols);
        d_inverse.inverse(spectrum.data(), out.data());
        for_each_index(2 * d_symbols, [to = parts_of(out.data()), by = d_scale.data()](auto n) { to[n] *= by[n]; });
    }

    int d_sps, d_symbols, d_samples, d_first_peak;
    fft d_forward, d_inverse;
    std::vector<band> d_bands; //!< [tile][alias]
    reals d_scale, d_fractions; //!< each value twice, for a sample's two parts
    double d_cfo = 0, d_most_shift = 0;
    std::vector<even_run> d_runs;
    samples d_derotation, d_around, d_folded, d_bins;
    filter_outputs d_spectra;
};

} // namespace gr::ftn_isac::receiver::blocks
