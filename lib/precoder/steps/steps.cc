// SPDX-License-Identifier: GPL-3.0-or-later
// The steps for one instruction set, at its own vector width. The build compiles this file once for each.
#include "steps.h"
#include "../constants.h"
#include "thread_pool.h"

#include <gnuradio/ftn_isac/fft.h>

#include "simd/begin_target.h"

#include "bin_link.h"
#include "bin_radar.h"
#include "dense_link.h"
#include "dense_radar.h"
#include "iteration.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

std::unique_ptr<admm> new_admm(const solver_setup& setup)
{
    if (setup.is_dense)
        return std::unique_ptr<admm>(new iteration<dense_link, dense_radar>(setup));
    return std::unique_ptr<admm>(new iteration<bin_link, bin_radar>(setup));
}

} // namespace gr::ftn_isac::FTN_ISAC_TARGET

#include "simd/end_target.h"

namespace gr::ftn_isac {

template <int width>
std::unique_ptr<admm> make_steps(const solver_setup& setup)
{
    return new_admm(setup);
}

template std::unique_ptr<admm> make_steps<lanes>(const solver_setup&);

} // namespace gr::ftn_isac
