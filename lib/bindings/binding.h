// SPDX-License-Identifier: GPL-3.0-or-later
// What the kernels' bindings share. Arrays cross as plain buffers, so one build suits NumPy 1 and 2.
// A binding includes only this folder's headers and the entries in include/.
#pragma once
#include <gnuradio/ftn_isac/arrays.h>
#include <gnuradio/ftn_isac/instruction_set.h>
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace py = pybind11;
using namespace py::literals;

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

//! Where each of them begins.
template <class T>
std::vector<const T*> pointers(const std::vector<array<T>>& checked, py::ssize_t offset = 0)
{
    std::vector<const T*> out;
    for (const array<T>& one : checked)
        out.push_back(one.data() + offset);
    return out;
}

//! A checked buffer's items, row after row, in a container of their own such as std::vector<float>.
template <class Container>
Container copied(const char* name, const py::buffer& buffer, axes shape)
{
    const array<typename Container::value_type> given(name, buffer, shape);
    return Container(given.data(), given.data() + given.items());
}

//! A field of a Python record, such as a NamedTuple.
template <class T>
T field(const py::handle& record, const char* name)
{
    return record.attr(name).cast<T>();
}

//! Raises ValueError unless it holds.
inline void require(bool holds, const char* what, const char* remedy = "give what the link's frame has")
{
    if (!holds)
        throw py::value_error(std::string(what) + ": " + remedy);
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

//! By `instruction_set`.
inline const std::vector<std::string> isa_names{ "baseline", "avx2", "avx512" };

inline instruction_set isa_named(const std::string& name)
{
    const auto found = std::find(isa_names.begin(), isa_names.end(), name);
    if (found == isa_names.end() && name != "auto")
        throw py::value_error("isa is not known: use auto, avx512, avx2 or baseline");
    return name == "auto" ? best_instruction_set() : static_cast<instruction_set>(found - isa_names.begin());
}

} // namespace gr::ftn_isac
