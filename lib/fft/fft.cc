// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"
#include "avx512_fft.h"

#include <fftw3.h>
#include <map>
#include <mutex>
#include <stdexcept>

namespace gr::ftn_isac {
namespace {

//! Estimated and not measured, so that every run rounds alike.
class by_fftw final : public fft::plan
{
public:
    by_fftw(int length, bool inverse)
    {
        fftwf_make_planner_thread_safe(); // GNU Radio calls the same planner.
        using array = std::unique_ptr<fftwf_complex[], decltype(&fftwf_free)>;
        const array in(fftwf_alloc_complex(length), fftwf_free), out(fftwf_alloc_complex(length), fftwf_free);
        d_plan = fftwf_plan_dft_1d(length, in.get(), out.get(), inverse ? FFTW_BACKWARD : FFTW_FORWARD, FFTW_ESTIMATE);
        if (d_plan == nullptr)
            throw std::runtime_error("FFTW has no plan for this block_len: try another");
    }
    ~by_fftw() override { fftwf_destroy_plan(d_plan); }

    void run(const fft::sample* in, fft::sample* out) const override
    {
        fftwf_execute_dft(d_plan, cast(const_cast<fft::sample*>(in)), cast(out));
    }

private:
    static fftwf_complex* cast(fft::sample* values) { return reinterpret_cast<fftwf_complex*>(values); }

    fftwf_plan d_plan;
};

//! Plans last as long as the process, so a new channel or frame plans nothing.
const fft::plan* plan_for(int length, bool inverse)
{
    static std::mutex mutex;
    static auto& known = *new std::map<std::pair<int, bool>, std::unique_ptr<fft::plan>>;
    const std::lock_guard<std::mutex> lock(mutex);
    std::unique_ptr<fft::plan>& found = known[{ length, inverse }];
    if (!found)
        found = avx512_plan(length, inverse);
    if (!found)
        found = std::make_unique<by_fftw>(length, inverse);
    return found.get();
}

} // namespace

fft::fft(int length) : d_forward(plan_for(length, false)), d_inverse(plan_for(length, true)) {}

} // namespace gr::ftn_isac
