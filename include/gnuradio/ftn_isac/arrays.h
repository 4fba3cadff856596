// SPDX-License-Identifier: GPL-3.0-or-later
// The numbers that the kernels work on, and memory for them that suits vectors.
#pragma once

#include <complex>
#include <cstddef>
#include <new>
#include <vector>

namespace gr::ftn_isac {

using sample = std::complex<float>;
using complex = std::complex<double>;

inline constexpr int cache_line = 64; //!< in bytes; also the size of the widest vector

//! Arrays begin on a cache line, or else every load and store of the widest vectors would straddle two.
template <class T>
struct line_allocator {
    using value_type = T;

    line_allocator() = default;
    template <class U>
    line_allocator(const line_allocator<U>&)
    {
    }
    T* allocate(std::size_t count)
    {
        return static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t(cache_line)));
    }
    void deallocate(T* memory, std::size_t) { ::operator delete(memory, std::align_val_t(cache_line)); }
    bool operator==(const line_allocator&) const { return true; }
    bool operator!=(const line_allocator&) const { return false; }
};

template <class T>
using aligned_vector = std::vector<T, line_allocator<T>>;

//! Rows of floats, zero at first. Each is padded to a multiple of `multiple`: whole cache lines by default.
class table
{
public:
    table() = default;
    table(int count, int length, int multiple = cache_line / sizeof(float))
        : d_stride((length + multiple - 1) / multiple * multiple), d_floats(count * d_stride)
    {
    }

    float* operator[](int row) { return d_floats.data() + row * d_stride; }
    const float* operator[](int row) const { return d_floats.data() + row * d_stride; }
    //! Floats in a row, with its padding.
    std::ptrdiff_t stride() const { return d_stride; }
    //! Floats in all rows together.
    int size() const { return static_cast<int>(d_floats.size()); }

private:
    std::ptrdiff_t d_stride = 0;
    aligned_vector<float> d_floats;
};

// Compilers vectorise loops over real and imaginary parts, and seldom those over std::complex.
inline const float* parts_of(const sample* x) { return reinterpret_cast<const float*>(x); }
inline float* parts_of(sample* x) { return reinterpret_cast<float*>(x); }
inline const sample* samples_of(const float* parts) { return reinterpret_cast<const sample*>(parts); }
inline sample* samples_of(float* parts) { return reinterpret_cast<sample*>(parts); }

} // namespace gr::ftn_isac
