// SPDX-License-Identifier: GPL-3.0-or-later
// Picks the machine code for a call: the instruction set, and loops unrolled for the usual sizes.
#include "iteration.h"

namespace gr::ftn_isac {
namespace {

// `flatten` inlines the whole iteration, so each of these holds a copy compiled for its target.
template <class F>
__attribute__((flatten)) auto on_baseline(const F& call)
{
    return call();
}

#if defined(__x86_64__)
template <class F>
__attribute__((flatten, target("avx2,fma"))) auto on_avx2(const F& call)
{
    return call();
}
#endif

const admm_setup& checked(const admm_setup& s)
{
    if (s.users < 1 || s.users > s.antennas || s.antennas > most_antennas || s.block_len < 1 ||
        s.block_len > 65536 || s.radar_taps < 1 || s.radar_taps > 2048 / s.antennas ||
        s.noise_len < s.block_len || s.noise_len > 1 << 20)
        throw std::invalid_argument("the sizes are outside the kernel's limits: use a valid Link");
    if (s.isa == instruction_set::avx2 && best_instruction_set() != instruction_set::avx2)
        throw std::invalid_argument("this processor has no AVX2: use isa='auto'");
    return s;
}

} // namespace

instruction_set best_instruction_set()
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return instruction_set::avx2;
#endif
    return instruction_set::baseline;
}

class admm::impl : public iteration
{
public:
    explicit impl(const admm_setup& s)
        : iteration(checked(s)),
          usual(s.antennas == 4 && s.users == 3 && s.radar_taps == 3),
          isa(s.isa)
    {
    }

    template <class F>
    auto run(const F& call) const
    {
#if defined(__x86_64__)
        if (isa == instruction_set::avx2)
            return on_avx2(call);
#endif
        return on_baseline(call);
    }

    const bool usual;
    const instruction_set isa;
};

admm::admm(const admm_setup& setup) : d_impl(std::make_unique<impl>(setup))
{
    d_impl->run([&] { d_impl->factor(); });
}

admm::~admm() = default;

double admm::load(const complex* apex, const double* weights, const bool* pinned, region_kind kind)
{
    return d_impl->run([&] { return d_impl->load(apex, weights, pinned, kind); });
}

std::pair<double, double> admm::shrink(int steps, double penalty)
{
    return d_impl->run([&] { return d_impl->shrink(steps, penalty); });
}

void admm::start(double budget, double ridge, int offset, double stride)
{
    d_impl->run([&] { d_impl->start(budget, ridge, offset, stride); });
}

double admm::spread(int steps, double stride)
{
    if (d_impl->usual)
        return d_impl->run([&] { return d_impl->spread<4, 3, 3>(steps, stride); });
    return d_impl->run([&] { return d_impl->spread<0, 0, 0>(steps, stride); });
}

void admm::result(bool spread, complex* precoded, complex* lags, double* reach)
{
    d_impl->run([&] { d_impl->result(spread, precoded, lags, reach); });
}

} // namespace gr::ftn_isac
