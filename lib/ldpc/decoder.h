// SPDX-License-Identifier: GPL-3.0-or-later
// Layered min-sum with a correction term, in 16 bits. phy/coding/ldpc.py is the reference, and gives the
// reasons for the constants.
#pragma once

#include "code.h"
#include <cmath>

namespace gr::ftn_isac::ldpc {

constexpr float steps_per_nat = 16;
constexpr std::int16_t limit = 2047, known = 3 * limit, knee = 40;

//! NaN is an erasure.
inline void quantise(const float* ratios, int count, std::int16_t* steps)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float ratio = ratios[i], size = std::fabs(ratio) * steps_per_nat;
        const float rounded = std::copysign((size < limit ? size : limit) + 0.5f, ratio);
        steps[i] = static_cast<std::int16_t>(static_cast<int>(ratio == ratio ? rounded : 0));
    }
}

/*! Works on the Z checks of a layer at once, in `Lanes` lanes: Z rounded up to a multiple of 32.
 *
 * Lanes past Z repeat the first checks, so that every lane holds a true value and none is masked.
 * A layer stores a column in its own rotation, and the next one reads it from there.
 */
template <class Shorts, int Lanes>
class decoder
{
public:
    //! The first Z items of each column are the input of `run`, and then its output.
    alignas(64) word<std::int16_t> beliefs{};

    explicit decoder(const code& c) : d_code(c)
    {
        std::size_t blocks = 0;
        for (const layer& row : c.layers)
            blocks += row.size();
        d_messages.resize(blocks * vectors);
    }

    void run(int iterations)
    {
        const int z = d_code.lifting;
        for (auto& column : beliefs) {
            copy(&column[0], &column[z]);
            std::memcpy(&column[2 * z], &column[0], most_padding * sizeof column[0]);
        }
        d_rotation.fill(0);
        std::fill(d_messages.begin(), d_messages.end(), aligned{});
        for (int done = 0; done < iterations && !checks_hold(); ++done) {
            aligned* messages = d_messages.data();
            for (const layer& row : d_code.layers) {
                update(row, messages);
                messages += row.size() * vectors;
            }
        }
        for (int column = 0; column < d_code.information_columns(); ++column)
            copy(rotated({ column, 0 }), &beliefs[column][0]);
    }

private:
    static constexpr int width = sizeof(Shorts) / sizeof(std::int16_t), vectors = Lanes / width;
    // The alignment is spelt out because a vector's own depends on the instruction set.
    struct alignas(sizeof(Shorts)) aligned {
        Shorts v;
    };

    static Shorts load(const std::int16_t* from)
    {
        Shorts v;
        std::memcpy(&v, from, sizeof v);
        return v;
    }
    static void store(std::int16_t* to, Shorts v) { std::memcpy(to, &v, sizeof v); }
    //! All lanes; the two may overlap.
    static void copy(const std::int16_t* from, std::int16_t* to)
    {
        Shorts held[vectors];
        for (int v = 0; v < vectors; ++v)
            held[v] = load(from + v * width);
        for (int v = 0; v < vectors; ++v)
            store(to + v * width, held[v]);
    }
    static Shorts min(Shorts a, Shorts b) { return a < b ? a : b; }
    static Shorts max(Shorts a, Shorts b) { return a > b ? a : b; }
    static Shorts abs(Shorts a) { return a < 0 ? -a : a; }
    static Shorts box_plus(Shorts a, Shorts b)
    {
        const Shorts knees = Shorts{} + knee;
        return min(a, b) - ((min(a + b, knees) - min(abs(a - b), knees)) >> 2);
    }

    //! The beliefs of a block's bits, in the order of its checks.
    const std::int16_t* rotated(const block& b) const
    {
        const int offset = b.shift - d_rotation[b.column];
        return &beliefs[b.column][offset < 0 ? offset + d_code.lifting : offset];
    }

    bool checks_hold() const
    {
        for (const layer& row : d_code.layers) {
            Shorts parity[vectors] = {}, failed{};
            for (const block& b : row)
                for (int v = 0; v < vectors; ++v)
                    parity[v] ^= load(rotated(b) + v * width);
            for (int v = 0; v < vectors; ++v)
                failed |= parity[v];
            const Shorts signs = failed >> 15, none{};
            if (std::memcmp(&signs, &none, sizeof none) != 0)
                return false;
        }
        return true;
    }

    //! `messages` is (degree, vectors). Between the two passes it holds the checks' inputs.
    void update(const layer& row, aligned* const messages)
    {
        // The vectors are the inner loop, so that one's chain of results hides behind the others'.
        Shorts least[vectors], second[vectors], third[vectors], parity[vectors] = {};
        for (int v = 0; v < vectors; ++v)
            least[v] = second[v] = third[v] = Shorts{} + limit;
        aligned* message = messages;
        for (const block& b : row) {
            const std::int16_t* const bits = rotated(b);
            for (int v = 0; v < vectors; ++v, ++message) {
                const Shorts input = load(bits + v * width) - message->v, size = abs(input);
                message->v = input;
                parity[v] ^= input;
                third[v] = min(third[v], max(second[v], size));
                second[v] = min(second[v], max(least[v], size));
                least[v] = min(least[v], size);
            }
        }
        Shorts others[vectors], all[vectors];
        for (int v = 0; v < vectors; ++v) {
            others[v] = box_plus(second[v], third[v]);
            all[v] = box_plus(others[v], least[v]);
        }
        const int z = d_code.lifting;
        message = messages;
        for (const block& b : row) {
            std::int16_t* const bits = beliefs[b.column].data();
            d_rotation[b.column] = b.shift;
            for (int v = 0; v < vectors; ++v, ++message) {
                const Shorts input = message->v, negative = (input ^ parity[v]) >> 15;
                const Shorts size = max(all[v], others[v] & (abs(input) == least[v]));
                const Shorts reply = (size ^ negative) - negative;
                message->v = reply;
                store(bits + v * width, input + reply);
                store(bits + v * width + z, input + reply);
            }
        }
    }

    const code& d_code;
    std::vector<aligned> d_messages;
    std::array<int, columns> d_rotation;
};

} // namespace gr::ftn_isac::ldpc
