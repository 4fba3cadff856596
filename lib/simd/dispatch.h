// SPDX-License-Identifier: GPL-3.0-or-later
// The dispatcher: one piece of source is compiled for each instruction set, and one copy runs.
#pragma once

#include <gnuradio/ftn_isac/instruction_set.h>
#include <cstddef>
#include <stdexcept>
#include <type_traits>

#define FTN_ISAC_AVX2_FEATURES "avx2,fma"
#define FTN_ISAC_AVX512_FEATURES "avx2,fma,avx512f,avx512vl,avx512dq,avx512bw"

// `flatten` inlines all that a call reaches, so each copy holds it as compiled for its own target.
// Under the sanitizers that takes minutes to compile, and checks the same source.
#ifdef FTN_ISAC_NO_FLATTEN
#define FTN_ISAC_WHOLE noinline
#else
#define FTN_ISAC_WHOLE flatten
#endif

namespace gr::ftn_isac {
namespace copies {

template <int width, class F>
auto with_width(const F& call)
{
    if constexpr (std::is_invocable_v<F>)
        return call();
    else
        return call(std::integral_constant<int, width>());
}

template <class F>
__attribute__((FTN_ISAC_WHOLE)) auto for_baseline(const F& call)
{
    return with_width<4>(call);
}

#if defined(__x86_64__)
template <class F>
__attribute__((FTN_ISAC_WHOLE, target(FTN_ISAC_AVX2_FEATURES))) auto for_avx2(const F& call)
{
    return with_width<8>(call);
}

template <class F>
__attribute__((FTN_ISAC_WHOLE, target(FTN_ISAC_AVX512_FEATURES))) auto for_avx512(const F& call)
{
    return with_width<16>(call);
}
#endif

} // namespace copies

inline instruction_set this_processor()
{
    static const instruction_set best = best_instruction_set();
    return best;
}

//! Runs call(), or call(width), as compiled for this instruction set. `width()` is a constant: the
//! floats in one of its registers. No copy is made for a set past `widest`, whose copy serves instead.
template <instruction_set widest = instruction_set::avx512, class F>
auto vectorised(instruction_set isa, const F& call)
{
    if (isa > this_processor())
        throw std::invalid_argument("this processor lacks that instruction set: use isa='auto'");
#if defined(__x86_64__)
    if constexpr (widest == instruction_set::avx512)
        if (isa == instruction_set::avx512)
            return copies::for_avx512(call);
    if (isa >= instruction_set::avx2)
        return copies::for_avx2(call);
#endif
    return copies::for_baseline(call);
}

//! The same for the best instruction set of this processor.
template <class F>
auto vectorised(const F& call)
{
    return vectorised(this_processor(), call);
}

//! body(n) for each n below the count, in vectors. No call may read what another writes.
template <class F>
void for_each_index(std::ptrdiff_t count, const F& body)
{
    vectorised([&] {
        const F local = body;
        const std::ptrdiff_t end = count;
#pragma GCC ivdep
        for (std::ptrdiff_t n = 0; n < end; ++n)
            local(n);
    });
}

//! The sum of term(n), likewise.
template <class Number, class F>
Number sum_of(std::ptrdiff_t count, const F& term)
{
    return vectorised([&] {
        const F local = term;
        const std::ptrdiff_t end = count;
        Number sum = 0;
#pragma omp simd reduction(+ : sum)
        for (std::ptrdiff_t n = 0; n < end; ++n)
            sum += local(n);
        return sum;
    });
}

} // namespace gr::ftn_isac
