// SPDX-License-Identifier: GPL-3.0-or-later
// A vector holds eight complex samples. With N = 8 M, n = M n1 + n2 and k = k1 + 8 k2,
//
//     X[k] = sum over n2 of W_M^(n2 k2) { W_N^(n2 k1) sum over n1 of W_8^(n1 k1) x[n] }.
//
// The first pass makes the braces, and transposes them so that the lanes are k1. What is left is one
// DFT of M whole vectors, by decimation in time and in place. Its output is in natural order, since the
// first pass stores each vector at its digit-reversed place.
#include "avx512_fft.h"

#include "simd/dispatch.h"
#include "simd/vectors.h"

#if defined(__x86_64__)

#include <immintrin.h>
#include <cstring>
#include <vector>

#define FTN_ISAC_AVX512 __attribute__((target(FTN_ISAC_AVX512_FEATURES)))
#ifdef FTN_ISAC_NO_FLATTEN
#define FTN_ISAC_PART FTN_ISAC_AVX512 inline
#else
#define FTN_ISAC_PART FTN_ISAC_AVX512 __attribute__((always_inline)) inline
#endif

namespace gr::ftn_isac {
namespace {

using eight = vec<float, 16>;
constexpr int width = 8;
constexpr int shortest = 256, longest = 8192;

FTN_ISAC_PART eight load(const sample* from)
{
    eight v;
    std::memcpy(&v, from, sizeof v);
    return v;
}
FTN_ISAC_PART void store(eight v, sample* to) { std::memcpy(static_cast<void*>(to), &v, sizeof v); }
FTN_ISAC_PART eight all(float value) { return _mm512_set1_ps(value); }

//! The two parts of each sample change places.
FTN_ISAC_PART eight swapped(eight x)
{
    return __builtin_shufflevector(x, x, 1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14);
}

//! x (c + j s), where each of c and s stands in both parts of a sample.
FTN_ISAC_PART eight turned(eight x, eight c, eight s) { return _mm512_fmaddsub_ps(x, c, swapped(x) * s); }

FTN_ISAC_PART eight turned(eight x, eight w)
{
    return turned(x,
                  __builtin_shufflevector(w, w, 0, 0, 2, 2, 4, 4, 6, 6, 8, 8, 10, 10, 12, 12, 14, 14),
                  __builtin_shufflevector(w, w, 1, 1, 3, 3, 5, 5, 7, 7, 9, 9, 11, 11, 13, 13, 15, 15));
}

//! The DFT of Size vectors, in registers and in place. Sign is that of the exponent.
template <int Size, int Sign>
FTN_ISAC_PART void butterfly(eight* x)
{
    if constexpr (Size > 1) {
        constexpr int half = Size / 2;
        constexpr float cosines[] = { 1, 0.92387953f,  0.70710678f,  0.38268343f,
                                      0, -0.38268343f, -0.70710678f, -0.92387953f };
        const eight by_j = eight{ -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1 } * float(Sign);
        eight even[half], odd[half];
#pragma GCC unroll 8
        for (int k = 0; k < half; ++k)
            even[k] = x[2 * k], odd[k] = x[2 * k + 1];
        butterfly<half, Sign>(even);
        butterfly<half, Sign>(odd);
#pragma GCC unroll 8
        for (int k = 0; k < half; ++k) {
            // The twiddle is c (1 + j tan), so that its size goes into the two multiply-adds.
            const int sixteenths = 16 * k / Size;
            const float c = cosines[sixteenths], s = cosines[sixteenths < 4 ? 4 - sixteenths : sixteenths - 4];
            const eight term = s == 0 ? odd[k] : c == 0 ? swapped(odd[k]) : odd[k] + swapped(odd[k]) * (by_j * (s / c));
            const eight size = c == 0 ? by_j : all(c);
            x[k] = s == 0 ? even[k] + term : even[k] + term * size;
            x[k + half] = s == 0 ? even[k] - term : even[k] - term * size;
        }
    }
}

//! Of eight by eight samples.
FTN_ISAC_PART void transpose(eight* x)
{
    using pairs = vec<double, 8>;
    pairs a[width], b[width];
#pragma GCC unroll 4
    for (int i = 0; i < width; i += 2) {
        a[i] = __builtin_shufflevector(pairs(x[i]), pairs(x[i + 1]), 0, 8, 2, 10, 4, 12, 6, 14);
        a[i + 1] = __builtin_shufflevector(pairs(x[i]), pairs(x[i + 1]), 1, 9, 3, 11, 5, 13, 7, 15);
    }
#pragma GCC unroll 4
    for (const int i : { 0, 1, 4, 5 }) {
        b[i] = __builtin_shufflevector(a[i], a[i + 2], 0, 1, 4, 5, 8, 9, 12, 13);
        b[i + 2] = __builtin_shufflevector(a[i], a[i + 2], 2, 3, 6, 7, 10, 11, 14, 15);
    }
#pragma GCC unroll 4
    for (int i = 0; i < width / 2; ++i) {
        x[i] = eight(__builtin_shufflevector(b[i], b[i + 4], 0, 1, 4, 5, 8, 9, 12, 13));
        x[i + 4] = eight(__builtin_shufflevector(b[i], b[i + 4], 2, 3, 6, 7, 10, 11, 14, 15));
    }
}

template <int Sign>
class by_avx512 final : public fft::plan
{
public:
    explicit by_avx512(int length) : d_vectors(length / width), d_places{ 0 }
    {
        for (int first = 0; first < d_vectors; first += width)
            for (int k1 = 1; k1 < width; ++k1) {
                line& twiddles = d_twiddles.emplace_back();
                for (int lane = 0; lane < width; ++lane)
                    twiddles.values[lane] = root((first + lane) * k1, length);
            }
        for (int span = 1; span < d_vectors; span *= d_passes.back().radix) {
            const int radix = radix_for(d_vectors / span);
            pass& added = d_passes.emplace_back(pass{ radix, span, {} });
            for (int k = 0; k < span; ++k)
                for (int r = 1; r < radix; ++r)
                    added.twiddles.push_back(root(k * r, span * radix));
            std::vector<int> places;
            for (const int place : d_places)
                for (int r = 0; r < radix; ++r)
                    places.push_back(place + r * span * width);
            d_places = std::move(places);
        }
    }

    FTN_ISAC_AVX512 void run(const sample* in, sample* out) const override
    {
        first_pass(in, out);
        for (const pass& next : d_passes)
            if (next.span == 1)
                next.radix == 16 ? combine<16, false>(next, out) : combine<8, false>(next, out);
            else if (next.radix == 4)
                combine<4, true>(next, out);
            else
                next.radix == 16 ? combine<16, true>(next, out) : combine<8, true>(next, out);
    }

private:
    struct alignas(64) line {
        sample values[width];
    };
    //! Makes DFTs of radix * span vectors from those of span.
    struct pass {
        int radix, span;
        std::vector<sample> twiddles; //!< (span, radix - 1)
    };

    //! For the fewest passes over what is left, of which only the last may be of radix 4.
    static int radix_for(int left) { return left <= 16 ? left : left == 32 || left == 64 || left == 512 ? 8 : 16; }

    static sample root(int power, int order) { return sample(std::polar(1.0, Sign * 2 * M_PI * power / order)); }

    FTN_ISAC_PART void first_pass(const sample* in, sample* out) const
    {
        const line* twiddle = d_twiddles.data();
        const int* const places = d_places.data();
        for (std::ptrdiff_t first = 0, count = d_vectors; first < count; first += width) {
            eight x[width];
#pragma GCC unroll 8
            for (int n1 = 0; n1 < width; ++n1)
                x[n1] = load(in + n1 * count + first);
            butterfly<width, Sign>(x);
#pragma GCC unroll 8
            for (int k1 = 1; k1 < width; ++k1)
                x[k1] = turned(x[k1], load(twiddle++->values));
            transpose(x);
#pragma GCC unroll 8
            for (int lane = 0; lane < width; ++lane)
                store(x[lane], out + places[first + lane]);
        }
    }

    template <int Radix, bool Twiddled>
    FTN_ISAC_AVX512 void combine(const pass& next, sample* values) const
    {
        const std::ptrdiff_t stride = Twiddled ? next.span * width : width;
        const sample* const twiddles = next.twiddles.data();
        for (sample *group = values, *const end = values + d_vectors * width; group < end; group += Radix * stride) {
            const float* twiddle = reinterpret_cast<const float*>(twiddles);
            for (sample* at = group; at < group + stride; at += width) {
                eight x[Radix];
#pragma GCC unroll 16
                for (int r = 0; r < Radix; ++r) {
                    x[r] = load(at + r * stride);
                    if (Twiddled && r > 0) {
                        x[r] = turned(x[r], all(twiddle[0]), all(twiddle[1]));
                        twiddle += 2;
                    }
                }
                butterfly<Radix, Sign>(x);
#pragma GCC unroll 16
                for (int r = 0; r < Radix; ++r)
                    store(x[r], at + r * stride);
            }
        }
    }

    int d_vectors;
    std::vector<line> d_twiddles; //!< the first pass's
    std::vector<int> d_places;    //!< where it stores the vector of each n2
    std::vector<pass> d_passes;
};

} // namespace

std::unique_ptr<fft::plan> avx512_plan(int length, bool inverse)
{
    const bool suits = length >= shortest && length <= longest && (length & (length - 1)) == 0;
    if (!suits || best_instruction_set() != instruction_set::avx512)
        return nullptr;
    if (inverse)
        return std::make_unique<by_avx512<1>>(length);
    return std::make_unique<by_avx512<-1>>(length);
}

} // namespace gr::ftn_isac

#else

std::unique_ptr<gr::ftn_isac::fft::plan> gr::ftn_isac::avx512_plan(int, bool) { return nullptr; }

#endif
