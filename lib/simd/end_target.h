// SPDX-License-Identifier: GPL-3.0-or-later
// Ends what begin_target.h began.
#pragma once

#if defined(FTN_ISAC_FEATURES) && defined(__clang__)
#pragma clang attribute pop
#elif defined(FTN_ISAC_FEATURES)
#pragma GCC pop_options
#endif
