// SPDX-License-Identifier: GPL-3.0-or-later
// FFTW does the work, except where avx512_fft.h has a plan. It is our own copy: see lib/CMakeLists.txt.
// That one is 1.5 to 1.9 times as fast, which gains the closed loop a seventh and the precoder a fifth.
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
        using array = std::unique_ptr<fftwf_complex[], decltype(&fftwf_free)>;
        const array in(fftwf_alloc_complex(length), fftwf_free), out(fftwf_alloc_complex(length), fftwf_free);
        d_plan = fftwf_plan_dft_1d(length, in.get(), out.get(), inverse ? FFTW_BACKWARD : FFTW_FORWARD, FFTW_ESTIMATE);
        if (d_plan == nullptr)
            throw std::runtime_error("FFTW has no plan for this block_len: try another");
    }
    ~by_fftw() override { fftwf_destroy_plan(d_plan); }

    void run(const sample* in, sample* out) const override
    {
        fftwf_execute_dft(d_plan, cast(const_cast<sample*>(in)), cast(out));
    }

private:
    static fftwf_complex* cast(sample* values) { return reinterpret_cast<fftwf_complex*>(values); }

    fftwf_plan d_plan;
};

//! Plans last as long as the process, so a new channel or frame plans nothing.
//! The lock also guards FFTW's planner, which nobody else can reach.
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

void run_rows(const fft::plan& plan, const table& in, table& out, int count)
{
    for (int row = 0; row < count; ++row)
        plan.run(samples_of(in[row]), samples_of(out[row]));
}

aligned_vector<sample> transformed(const fft::plan& plan, std::size_t size, const aligned_vector<sample>& in)
{
    if (in.size() != size)
        throw std::logic_error("a DFT was given an array of another size");
    aligned_vector<sample> out(size);
    plan.run(in.data(), out.data());
    return out;
}

} // namespace

fft::fft(int length) : d_size(length), d_forward(plan_for(length, false)), d_inverse(plan_for(length, true)) {}

void fft::forward(const table& in, table& out, int count) const { run_rows(*d_forward, in, out, count); }
void fft::inverse(const table& in, table& out, int count) const { run_rows(*d_inverse, in, out, count); }

aligned_vector<sample> fft::forward(const aligned_vector<sample>& in) const { return transformed(*d_forward, d_size, in); }
aligned_vector<sample> fft::inverse(const aligned_vector<sample>& in) const { return transformed(*d_inverse, d_size, in); }

} // namespace gr::ftn_isac
