// SPDX-License-Identifier: GPL-3.0-or-later
// What the kernels' bindings share. Arrays cross as plain buffers, so one build suits NumPy 1 and 2.
// A binding includes only this folder's headers and the entries in include/.
#pragma once
#include <gnuradio/ftn_isac/instruction_set.h>
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace py = pybind11;

namespace gr::ftn_isac {

inline constexpr py::ssize_t any = -1;

//! The sizes of an array's axes, each of which may be `any`.
struct axes {
    static constexpr int most = 4;
    int count = 0;
    std::array<py::ssize_t, most> sizes{};

    axes(std::initializer_list<py::ssize_t> given)
    {
        for (const py::ssize_t size : given)
            sizes.at(count++) = size;
    }
};

//! A buffer that is checked to be C-contiguous, aligned, and of this type and shape.
//! A frame passes a hundred of them, so this does without py::buffer_info, which allocates.
template <class T>
class array
{
public:
    array(const char* name, const py::buffer& buffer, axes shape, bool out = false) : d_shape(shape)
    {
        if (PyObject_GetBuffer(buffer.ptr(), &d_view, out ? PyBUF_RECORDS : PyBUF_RECORDS_RO) != 0)
            throw py::error_already_set();
        if (!take_shape()) {
            PyBuffer_Release(&d_view);
            throw py::value_error(std::string(name) +
                                  " has the wrong shape, type or layout: give a C-contiguous "
                                  "array of format '" + py::format_descriptor<T>::format() +
                                  "', shaped for the link");
        }
    }
    array(array&& other) noexcept : d_view(other.d_view), d_shape(other.d_shape) { other.d_view.obj = nullptr; }
    array& operator=(array&&) = delete;
    ~array() { PyBuffer_Release(&d_view); }

    T* data() const { return static_cast<T*>(d_view.buf); }
    int size(int axis) const { return static_cast<int>(d_shape.sizes[axis]); }
    //! Over all axes.
    py::ssize_t items() const { return d_view.len / py::ssize_t(sizeof(T)); }

private:
    bool take_shape()
    {
        if (!d_view.format || d_view.format != py::format_descriptor<T>::format() ||
            d_view.ndim != d_shape.count || reinterpret_cast<std::uintptr_t>(d_view.buf) % alignof(T) != 0)
            return false;
        const py::ssize_t limit = d_shape.count == 1 ? 1 << 30 : 1 << 24;
        for (int axis = 0; axis < d_shape.count; ++axis) {
            const py::ssize_t size = d_view.shape[axis], wanted = std::exchange(d_shape.sizes[axis], size);
            if ((wanted != any && wanted != size) || size < 1 || size >= limit)
                return false;
        }
        return PyBuffer_IsContiguous(&d_view, 'C');
    }

    Py_buffer d_view;
    axes d_shape;
};

//! `count` buffers of one shape, such as a block's ports.
template <class T>
std::vector<array<T>> arrays(const char* name,
                             const std::vector<py::buffer>& buffers,
                             int count,
                             axes shape,
                             bool out = false)
{
    if (buffers.size() != static_cast<std::size_t>(count))
        throw py::value_error(std::string(name) + " has the wrong number of rows: give " +
                              std::to_string(count));
    std::vector<array<T>> checked;
    checked.reserve(buffers.size());
    for (const py::buffer& buffer : buffers)
        checked.emplace_back(name, buffer, shape, out);
    return checked;
}

//! A checked buffer's items, row after row, in a container of their own such as std::vector<float>.
template <class Container>
Container copied(const char* name, const py::buffer& buffer, axes shape)
{
    const array<typename Container::value_type> given(name, buffer, shape);
    return Container(given.data(), given.data() + given.items());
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
