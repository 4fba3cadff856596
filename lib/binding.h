// SPDX-License-Identifier: GPL-3.0-or-later
// What the kernels' bindings share. Arrays cross as plain buffers, so one build suits NumPy 1 and 2.
#pragma once
#include <gnuradio/ftn_isac/instruction_set.h>
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace py = pybind11;

namespace gr::ftn_isac {

inline constexpr py::ssize_t any = -1;

//! A buffer that is checked to be C-contiguous, aligned, and of this type and shape.
template <class T>
struct array {
    py::buffer_info info;

    array(const char* name, const py::buffer& buffer, std::vector<py::ssize_t> shape, bool out = false)
        : info(buffer.request(out))
    {
        bool fits = info.format == py::format_descriptor<T>::format() &&
                    info.shape.size() == shape.size() &&
                    reinterpret_cast<std::uintptr_t>(info.ptr) % alignof(T) == 0;
        py::ssize_t stride = sizeof(T);
        for (auto axis = shape.size(); fits && axis-- > 0; stride *= info.shape[axis])
            fits = (shape[axis] == any || shape[axis] == info.shape[axis]) &&
                   info.shape[axis] > 0 &&
                   info.shape[axis] < (shape.size() == 1 ? 1 << 30 : 1 << 24) &&
                   (info.shape[axis] == 1 || info.strides[axis] == stride);
        if (!fits)
            throw py::value_error(std::string(name) +
                                  " has the wrong shape, type or layout: give a C-contiguous "
                                  "array of format '" + py::format_descriptor<T>::format() +
                                  "', shaped for the link");
    }
    T* data() const { return static_cast<T*>(info.ptr); }
    int size(int axis) const { return static_cast<int>(info.shape[axis]); }
};

//! `count` buffers of one shape, such as a block's ports.
template <class T>
std::vector<array<T>> arrays(const char* name,
                             const std::vector<py::buffer>& buffers,
                             int count,
                             const std::vector<py::ssize_t>& shape,
                             bool out = false)
{
    if (buffers.size() != static_cast<std::size_t>(count))
        throw py::value_error(std::string(name) + " has the wrong number of rows: give " +
                              std::to_string(count));
    std::vector<array<T>> checked;
    for (const py::buffer& buffer : buffers)
        checked.emplace_back(name, buffer, shape, out);
    return checked;
}

//! Gives up the GIL, but not for work of microseconds: in a flowgraph, getting it back takes longer.
class unlocked_if
{
public:
    explicit unlocked_if(bool long_work)
    {
        if (long_work)
            d_release.emplace();
    }

private:
    std::optional<py::gil_scoped_release> d_release;
};

//! `widest` is the widest instruction set that the kernel has code for.
inline instruction_set isa_named(const std::string& name,
                                 instruction_set widest = instruction_set::avx2)
{
    if (name == "avx512" && widest == instruction_set::avx512)
        return instruction_set::avx512;
    if (name != "auto" && name != "avx2" && name != "baseline")
        throw py::value_error("isa is not known: use auto, avx2 or baseline");
    return name == "auto"   ? best_instruction_set(widest)
           : name == "avx2" ? instruction_set::avx2
                            : instruction_set::baseline;
}

} // namespace gr::ftn_isac
