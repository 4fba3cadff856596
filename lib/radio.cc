// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/dispatch.h"

#include <gnuradio/ftn_isac/radio.h>
#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::ftn_isac::radio {
namespace {

const float* parts_of(const sample* row) { return reinterpret_cast<const float*>(row); }

struct sums {
    float re, im, energy;
};

inline sums sums_of(const sample* row, int count)
{
    const float* parts = parts_of(row);
    float re = 0, im = 0, energy = 0;
#pragma omp simd reduction(+ : re, im, energy)
    for (int i = 0; i < count; ++i) {
        re += parts[2 * i], im += parts[2 * i + 1];
        energy += parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
    }
    return { re, im, energy };
}

inline complex inner(const sample* first, const sample* second, int count)
{
    const float *a = parts_of(first), *b = parts_of(second);
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = 0; i < count; ++i) {
        re += a[2 * i] * b[2 * i] + a[2 * i + 1] * b[2 * i + 1];
        im += a[2 * i + 1] * b[2 * i] - a[2 * i] * b[2 * i + 1];
    }
    return { re, im };
}

} // namespace

std::ptrdiff_t to_full_scale(const sample* in, std::ptrdiff_t count, float gain, float full_scale, sample* out)
{
    const float* from = parts_of(in);
    float* to = reinterpret_cast<float*>(out);
    const float most = full_scale * full_scale;
    int any_over = 0;
    vectorised([&] {
#pragma omp simd reduction(| : any_over)
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            const float re = gain * from[2 * i], im = gain * from[2 * i + 1];
            to[2 * i] = re, to[2 * i + 1] = im;
            any_over |= !(re * re + im * im <= most);
        }
    });
    std::ptrdiff_t changed = 0;
    for (std::ptrdiff_t i = 0; any_over && i < count; ++i)
        if (const float size = std::hypot(out[i].real(), out[i].imag()); !(size <= full_scale)) {
            out[i] = std::isfinite(size) ? out[i] / size * full_scale : sample{};
            ++changed;
        }
    return changed;
}

level level_of(const std::vector<const sample*>& rows, std::ptrdiff_t count, int stretch, float clipped)
{
    level found{ 0, 0, std::numeric_limits<double>::infinity() };
    const auto is_clipped = [=](sample one) { return std::abs(one.real()) >= clipped || std::abs(one.imag()) >= clipped; };
    vectorised([&] {
        for (const sample* row : rows) {
            std::ptrdiff_t over = 0;
            for (const sample* at = row; at + stretch <= row + count; at += stretch) {
                const auto [re, im, energy] = sums_of(at, stretch);
                if (const double power = (energy - (re * re + im * im) / stretch) / stretch; std::isfinite(power)) {
                    found.loudest = std::max(found.loudest, power);
                    found.quietest = std::min(found.quietest, power);
                }
                if (!(energy < clipped * clipped)) // Only then can it hold such a sample.
                    for (int i = 0; i < stretch; ++i)
                        over += is_clipped(at[i]);
            }
            found.clipped = std::max(found.clipped, over);
        }
    });
    return found;
}

void remove_dc(sample* row, std::ptrdiff_t count)
{
    constexpr std::ptrdiff_t run = 4096; // Longer sums would need more than a float's digits.
    vectorised([&] {
        complex total = 0;
        for (std::ptrdiff_t at = 0; at < count; at += run) {
            const sums own = sums_of(row + at, static_cast<int>(std::min(run, count - at)));
            total += complex(own.re, own.im);
        }
        const sample mean(total / double(std::max<std::ptrdiff_t>(count, 1)));
        for (std::ptrdiff_t i = 0; i < count; ++i)
            row[i] -= mean;
    });
}

void gram_in_pieces(const std::vector<const sample*>& rows, int pieces, int piece, complex* out)
{
    const int size = static_cast<int>(rows.size());
    vectorised([&] {
        for (std::ptrdiff_t p = 0; p < pieces; ++p, out += size * size)
            for (int i = 0; i < size; ++i)
                for (int j = 0; j <= i; ++j) {
                    out[i * size + j] = inner(rows[i] + p * piece, rows[j] + p * piece, piece);
                    out[j * size + i] = std::conj(out[i * size + j]);
                }
    });
}

} // namespace gr::ftn_isac::radio
