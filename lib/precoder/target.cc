// SPDX-License-Identifier: GPL-3.0-or-later
// The steps and the shaper for one instruction set, FTN_ISAC_ISA, at its own vector width. The
// build compiles this file once for each, and each copy has a namespace of its own.
//
// Code that the copies share must run on every processor, since the linker keeps any one copy of
// it. So no compiler flag names the instruction set: a pragma does, after every shared header.
#include "fft/fft.h"
#include "targets.h"
#include "thread_pool.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <limits>
#include <mutex>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#define FTN_ISAC_PRAGMA_(text) _Pragma(#text)
#define FTN_ISAC_PRAGMA(text) FTN_ISAC_PRAGMA_(text)
#if FTN_ISAC_LANES == 16
#define FTN_ISAC_FEATURES "avx2,fma,avx512f,avx512vl,avx512dq,avx512bw"
#elif FTN_ISAC_LANES == 8
#define FTN_ISAC_FEATURES "avx2,fma"
#endif

#if defined(FTN_ISAC_FEATURES) && defined(__clang__)
FTN_ISAC_PRAGMA(clang attribute push(__attribute__((target(FTN_ISAC_FEATURES))),
                                     apply_to = function))
#elif defined(FTN_ISAC_FEATURES)
#pragma GCC push_options
FTN_ISAC_PRAGMA(GCC target(FTN_ISAC_FEATURES))
#endif

#include "polyphase_shaper.h"
#include "steps/bin_link.h"
#include "steps/bin_radar.h"
#include "steps/dense_link.h"
#include "steps/dense_radar.h"
#include "steps/iteration.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

std::unique_ptr<admm> new_admm(const admm_setup& setup)
{
    if (setup.dense)
        return std::unique_ptr<admm>(new iteration<dense_link, dense_radar>(setup));
    return std::unique_ptr<admm>(new iteration<bin_link, bin_radar>(setup));
}

std::unique_ptr<shaper> new_shaper(const shaper_setup& setup)
{
    return std::unique_ptr<shaper>(new polyphase_shaper(setup));
}

} // namespace gr::ftn_isac::FTN_ISAC_TARGET

#if defined(FTN_ISAC_FEATURES) && defined(__clang__)
#pragma clang attribute pop
#elif defined(FTN_ISAC_FEATURES)
#pragma GCC pop_options
#endif

namespace gr::ftn_isac {

template <instruction_set isa>
std::unique_ptr<admm> target<isa>::make_admm(const admm_setup& setup)
{
    return new_admm(setup);
}

template <instruction_set isa>
std::unique_ptr<shaper> target<isa>::make_shaper(const shaper_setup& setup)
{
    return new_shaper(setup);
}

template struct target<instruction_set::FTN_ISAC_ISA>;

} // namespace gr::ftn_isac
