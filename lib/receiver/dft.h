// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's arrays of samples, and their unnormalised DFTs.
#pragma once

#include "../fft/fft.h"

#include <complex>
#include <cstdint>
#include <cstring>
#include <new>
#include <stdexcept>
#include <vector>

namespace gr::ftn_isac::receiver {

using sample = std::complex<float>;
inline constexpr double pi = 3.14159265358979323846;

//! Arrays begin on a cache line, or else every wide load and store would straddle two.
template <class T>
struct line_allocator {
    using value_type = T;
    line_allocator() = default;
    template <class U>
    line_allocator(const line_allocator<U>&)
    {
    }
    // Several times faster than malloc's own alignment. The byte before an array says where it was got.
    static constexpr std::size_t line = 64;
    T* allocate(std::size_t count)
    {
        auto* const got = static_cast<std::uint8_t*>(::operator new(count * sizeof(T) + line));
        const auto skipped = static_cast<std::uint8_t>(line - reinterpret_cast<std::uintptr_t>(got) % line);
        got[skipped - 1] = skipped;
        return reinterpret_cast<T*>(got + skipped);
    }
    void deallocate(T* memory, std::size_t)
    {
        auto* const array = reinterpret_cast<std::uint8_t*>(memory);
        ::operator delete(array - array[-1]);
    }
    // As one word each, so that whole arrays are cleared and copied at once, not a part at a time.
    void construct(sample* to) { store(to, 0); }
    void construct(sample* to, const sample& from)
    {
        std::uint64_t word;
        std::memcpy(&word, &from, sizeof word);
        store(to, word);
    }
    static void store(void* to, std::uint64_t word) { std::memcpy(to, &word, sizeof word); }
    bool operator==(const line_allocator&) const { return true; }
    bool operator!=(const line_allocator&) const { return false; }
};

using samples = std::vector<sample, line_allocator<sample>>;
using reals = std::vector<float>;

template <class T>
int length_of(const T& values)
{
    return static_cast<int>(values.size());
}

//! Any number of threads may use one at a time. Input and output are different arrays.
class dft
{
public:
    explicit dft(int size) : d_size(size), d_fft(size) {}

    int size() const { return d_size; }
    void forward(const samples& in, samples& out) const { d_fft.forward(in.data(), room(in, out)); }
    void inverse(const samples& in, samples& out) const { d_fft.inverse(in.data(), room(in, out)); }
    samples forward(const samples& in) const
    {
        samples out;
        forward(in, out);
        return out;
    }
    samples inverse(const samples& in) const
    {
        samples out;
        inverse(in, out);
        return out;
    }

private:
    sample* room(const samples& in, samples& out) const
    {
        if (length_of(in) != d_size)
            throw std::logic_error("a DFT was given an array of another size");
        out.resize(d_size);
        return out.data();
    }

    int d_size;
    fft d_fft;
};

} // namespace gr::ftn_isac::receiver
