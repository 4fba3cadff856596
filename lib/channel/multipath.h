// SPDX-License-Identifier: GPL-3.0-or-later
// MIMO convolution of a stream: tap by tap if the taps are few, and by overlap-save if not.
#pragma once

#include "front_end.h"

#include <gnuradio/ftn_isac/fft.h>
#include <optional>

namespace gr::ftn_isac::channel {

class multipath
{
public:
    explicit multipath(int inputs) : d_inputs(inputs) {}

    //! From now on use these taps (outputs, inputs, length), for about `lifetime` samples.
    void set_taps(const std::vector<sample>& taps, int length, double lifetime)
    {
        if (length == d_length && taps == d_taps)
            return;
        d_taps = taps, d_length = length;
        d_outputs = static_cast<int>(taps.size() / length / d_inputs);
        std::vector<int> used; // Of the inputs' taps, those that are not zero at every output.
        for (int term = 0; term < d_inputs * length; ++term)
            for (int output = 0; output < d_outputs; ++output)
                if (tap(output, term) != sample()) {
                    used.push_back(term);
                    break;
                }
        d_size = shortest_dft;
        while (d_size < (d_size < longest_cached_dft ? 4 : 2) * length)
            d_size *= 2;
        d_by_dft = dft_cost(lifetime) < static_cast<double>(used.size()) * d_outputs;
        make_room();
        if (d_by_dft)
            transform_taps();
        else
            list_terms(used);
    }

    //! The most samples that `run` takes.
    int hop() const { return d_by_dft ? d_size - d_length + 1 : longest_run; }
    //! Where the next samples of an input go.
    span input(int row) { return d_in[row] + d_memory; }
    span output(int row) { return d_out[row]; }

    template <int width>
    void run(int count)
    {
        if (d_by_dft) {
            overlap_save<width>(count);
        } else {
            const int terms = static_cast<int>(d_terms.size());
            planar::combine<width>(d_terms.data(), d_weights.data(), terms, d_out, 0, d_outputs, count);
        }
        for (int row = 0; row < d_inputs; ++row)
            planar::move(d_in[row] + count, d_in[row], d_memory);
    }

private:
    static constexpr int shortest_dft = 256, longest_cached_dft = 2048;
    //! Measured, for each sample and in taps of the direct form: a DFT, and a product of spectra.
    static constexpr double transform_cost = 20, product_cost = 3;

    sample tap(int output, int term) const
    {
        return d_taps[static_cast<std::size_t>(output) * d_inputs * d_length + term];
    }

    double dft_cost(double lifetime) const
    {
        const double pairs = d_inputs * d_outputs;
        const double hop = std::min<double>(d_size - d_length + 1, lifetime);
        const double each_hop = transform_cost * (d_inputs + d_outputs) + product_cost * pairs;
        return d_size * (each_hop / hop + transform_cost * pairs / lifetime);
    }

    //! Rows only grow. Taps longer than any before find silence beyond the old ones' reach.
    void make_room()
    {
        if (d_length - 1 <= d_memory && hop() <= d_room && d_outputs <= d_rows)
            return;
        const int memory = std::max(d_memory, (d_length + 14) / 16 * 16);
        d_room = std::max(d_room, hop()), d_rows = std::max(d_rows, d_outputs);
        planar::matrix wider(d_inputs, memory + d_room);
        for (int row = 0; row < d_inputs && d_memory > 0; ++row)
            planar::move(d_in[row], wider[row] + (memory - d_memory), d_memory);
        d_in = std::move(wider), d_out = planar::matrix(d_rows, d_room), d_memory = memory;
    }

    void list_terms(const std::vector<int>& used)
    {
        d_terms.clear(), d_weights.clear();
        for (const int term : used)
            d_terms.push_back(input(term / d_length) + -(term % d_length));
        for (int output = 0; output < d_outputs; ++output)
            for (const int term : used)
                d_weights.push_back(tap(output, term));
    }

    struct dft_state {
        dft_state(int size_, int inputs, int outputs_)
            : size(size_),
              outputs(outputs_),
              plans(size),
              time(size),
              bins(size),
              responses(inputs * outputs, size),
              spectra(inputs + 1, size)
        {
        }

        //! The DFT of the first samples, with zeros after them.
        void forward(int count, span out)
        {
            std::fill(time.begin() + count, time.end(), sample());
            plans.forward(time.data(), bins.data());
            planar::split(bins.data(), out, size);
        }

        int size, outputs;
        fft plans;
        aligned_vector<sample> time, bins;
        planar::matrix responses, spectra; //!< The spectra are the inputs', then one output's.
    };

    void transform_taps()
    {
        if (!d_dft || d_dft->size != d_size || d_dft->outputs != d_outputs)
            d_dft.emplace(d_size, d_inputs, d_outputs);
        for (int pair = 0; pair < d_inputs * d_outputs; ++pair) {
            const sample* taps = &d_taps[static_cast<std::size_t>(pair) * d_length];
            for (int k = 0; k < d_length; ++k)
                d_dft->time[k] = taps[k] * (1.0f / d_size);
            d_dft->forward(d_length, d_dft->responses[pair]);
        }
    }

    template <int width>
    void overlap_save(int count)
    {
        dft_state& dft = *d_dft;
        const int overlap = d_length - 1;
        for (int row = 0; row < d_inputs; ++row) {
            planar::interleave(input(row) + -overlap, dft.time.data(), overlap + count);
            dft.forward(overlap + count, dft.spectra[row]);
        }
        const span sum = dft.spectra[d_inputs];
        for (int output = 0; output < d_outputs; ++output) {
            for (int bin = 0; bin < d_size; bin += planar::unroll * width) {
                vec<float, width> re[planar::unroll] = {}, im[planar::unroll] = {};
                for (int row = 0; row < d_inputs; ++row) {
                    const span x = dft.spectra[row] + bin;
                    const span h = dft.responses[output * d_inputs + row] + bin;
#pragma GCC unroll 4
                    for (int j = 0; j < planar::unroll; ++j) {
                        const auto a = load_floats<width>(h.re + j * width), b = load_floats<width>(h.im + j * width);
                        const auto c = load_floats<width>(x.re + j * width), d = load_floats<width>(x.im + j * width);
                        re[j] = re[j] + a * c - b * d;
                        im[j] = im[j] + a * d + b * c;
                    }
                }
#pragma GCC unroll 4
                for (int j = 0; j < planar::unroll; ++j) {
                    store_floats(re[j], sum.re + bin + j * width);
                    store_floats(im[j], sum.im + bin + j * width);
                }
            }
            planar::interleave(sum, dft.bins.data(), d_size);
            dft.plans.inverse(dft.bins.data(), dft.time.data());
            planar::split(dft.time.data() + overlap, d_out[output], count);
        }
    }

    int d_inputs, d_outputs = 0, d_length = 0, d_size = 0;
    int d_memory = 0, d_room = 0, d_rows = 0;
    bool d_by_dft = false;
    std::vector<sample> d_taps, d_weights;
    std::vector<span> d_terms;
    planar::matrix d_in, d_out;
    std::optional<dft_state> d_dft;
};

} // namespace gr::ftn_isac::channel
