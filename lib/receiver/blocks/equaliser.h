// SPDX-License-Identifier: GPL-3.0-or-later
// Takes out the interference between a user's own symbols that a precoder with an old report leaves.
//
// Where the pilots show it, they train a linear MMSE filter of 7 taps, which gives a walking user about 4
// dB.
#pragma once

#include "common.h"

#include <array>
#include <optional>

namespace gr::ftn_isac::receiver::blocks {

//! A linear MMSE equaliser over a block's decision samples y, trained on a frame's pilots.
//!
//! With u the samples around a pilot and d what the pilot should be, the taps w minimise the sum of
//! |w^T u - d|^2 / variance. The fold makes a block circular, so the filter is too.
class equaliser
{
public:
    static constexpr int reach = 3, width = 2 * reach + 1;
    using taps = std::array<complex, width>;
    struct pilot {
        taps around;
        complex wanted;
        double weight;
    };

    //! None if it would not gain enough to be sure of, as with a fresh report.
    static std::optional<equaliser> trained(const std::vector<pilot>& pilots)
    {
        if (length_of(pilots) < 4 * width)
            return std::nullopt;
        // Noise alone lowers the error by width / pilots, with a deviation of the root of width over pilots.
        const double by_chance = (width + sure * std::sqrt(double(width))) / length_of(pilots);
        const double needed = least_gain + by_chance;
        if (share_explained(pilots) < needed / 2)
            return std::nullopt;
        std::array<taps, width> gram{};
        taps cross{};
        double wanted = 0;
        for (const pilot& one : pilots) {
            wanted += one.weight * power(one.wanted);
            for (int row = 0; row < width; ++row) {
                const complex weighed = one.weight * std::conj(one.around[row]);
                cross[row] += weighed * one.wanted;
                for (int column = 0; column < width; ++column)
                    gram[row][column] += weighed * one.around[column];
            }
        }
        const taps found = solved(gram, cross);
        double explained = 0, norm = 0;
        for (int n = 0; n < width; ++n) {
            explained += (std::conj(cross[n]) * found[n]).real();
            norm += power(found[n]);
        }
        const double with_one_tap = wanted - power(cross[reach]) / gram[reach][reach].real();
        if (!(wanted - explained < (1 - needed) * with_one_tap && norm > 0))
            return std::nullopt;
        return equaliser(found, 1 / std::sqrt(norm));
    }

    //! Noise keeps its variance.
    void filter(samples& block) const
    {
        const int count = length_of(block);
        samples circular(block.end() - reach, block.end());
        circular.insert(circular.end(), block.begin(), block.end());
        circular.insert(circular.end(), block.begin(), block.begin() + reach);
        std::fill(block.begin(), block.end(), 0);
        for (int n = 0; n < width; ++n)
            add_scaled(block.data(), d_taps[n], &circular[n], count);
    }

private:
    //! The share of the pilots' error that it must remove, and by how many deviations more than chance would.
    static constexpr double least_gain = 0.05, sure = 4;

    equaliser(taps found, double scale) : d_taps(found)
    {
        for (complex& tap : d_taps)
            tap *= scale;
    }

    //! Of the pilots' error, by their neighbours taken one at a time. It is a quick first test.
    static double share_explained(const std::vector<pilot>& pilots)
    {
        taps shared{};
        double errors = negligible, neighbours = negligible, sum = 0;
        for (const pilot& one : pilots) {
            const complex error = one.around[reach] - one.wanted;
            errors += one.weight * power(error);
            neighbours += one.weight * power(one.around[0]);
            for (int n = 0; n < width; ++n)
                shared[n] += one.weight * std::conj(one.around[n]) * error;
        }
        for (int n = 0; n < width; ++n)
            sum += n == reach ? 0 : power(shared[n]);
        return sum / (errors * neighbours);
    }

    //! By Gauss-Jordan elimination, which needs no pivoting for a positive definite matrix.
    static taps solved(std::array<taps, width> matrix, taps vector)
    {
        for (int pivot = 0; pivot < width; ++pivot)
            for (int row = 0; row < width; ++row) {
                if (row == pivot)
                    continue;
                const complex factor = matrix[row][pivot] / matrix[pivot][pivot].real();
                for (int column = pivot; column < width; ++column)
                    matrix[row][column] -= factor * matrix[pivot][column];
                vector[row] -= factor * vector[pivot];
            }
        for (int row = 0; row < width; ++row)
            vector[row] /= matrix[row][row].real();
        return vector;
    }

    taps d_taps;
};

} // namespace gr::ftn_isac::receiver::blocks
