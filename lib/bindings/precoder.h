// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the solver and of the frame builder share.
#pragma once

#include "binding.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac {

//! A record's field that is an array, checked and held.
template <class T>
array<T> array_field(const py::handle& record, const char* name, axes shape)
{
    return { name, record.attr(name), shape };
}

inline region_kind kind_named(const std::string& name)
{
    if (name != "box" && name != "half" && name != "wedge")
        throw py::value_error("kind is not known: use box, half or wedge");
    return name == "box" ? region_kind::box : name == "half" ? region_kind::half : region_kind::wedge;
}

} // namespace gr::ftn_isac
