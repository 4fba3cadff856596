// SPDX-License-Identifier: GPL-3.0-or-later
// One piece of source, compiled for each instruction set.
#pragma once

#include <gnuradio/ftn_isac/instruction_set.h>

namespace gr::ftn_isac {

// `flatten` inlines the whole iteration, so each of these holds a copy compiled for its target.
// Under the sanitizers that takes minutes to compile, and checks the same source.
#ifdef FTN_ISAC_NO_FLATTEN
#define FTN_ISAC_WHOLE noinline
#else
#define FTN_ISAC_WHOLE flatten
#endif

template <class F>
__attribute__((FTN_ISAC_WHOLE)) auto on_baseline(const F& call)
{
    return call();
}

#if defined(__x86_64__)
template <class F>
__attribute__((FTN_ISAC_WHOLE, target("avx2,fma"))) auto on_avx2(const F& call)
{
    return call();
}

template <class F>
__attribute__((FTN_ISAC_WHOLE, target("avx512f,avx512vl,avx512dq,avx512bw,fma"))) auto on_avx512(const F& call)
{
    return call();
}
#endif

} // namespace gr::ftn_isac
