// SPDX-License-Identifier: GPL-3.0-or-later
// What follows, up to end_target.h, is compiled for the instruction set whose registers hold
// FTN_ISAC_LANES floats. It is for a kernel whose objects are laid out by that width and which is
// too large to be inlined whole: the build compiles its file once for each width (`add_for_each_width`
// in CMakeLists.txt), and `vectorised` picks the copy.
//
// Code that the copies share must run on every processor, since the linker keeps any one copy of
// it. So no compiler flag names the instruction set: this pragma does, after every shared header.
#pragma once

#include "dispatch.h"

#include <gnuradio/ftn_isac/arrays.h>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <limits>
#include <memory>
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
#define FTN_ISAC_FEATURES FTN_ISAC_AVX512_FEATURES
#elif FTN_ISAC_LANES == 8
#define FTN_ISAC_FEATURES FTN_ISAC_AVX2_FEATURES
#endif

#if defined(FTN_ISAC_FEATURES) && defined(__clang__)
FTN_ISAC_PRAGMA(clang attribute push(__attribute__((target(FTN_ISAC_FEATURES))),
                                     apply_to = function))
#elif defined(FTN_ISAC_FEATURES)
#pragma GCC push_options
FTN_ISAC_PRAGMA(GCC target(FTN_ISAC_FEATURES))
#endif
