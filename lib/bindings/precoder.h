// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the precoder and of the frame share.
#pragma once

#include "binding.h"

#include <gnuradio/ftn_isac/admm.h>

namespace gr::ftn_isac {

inline region_kind kind_named(const std::string& name)
{
    if (name != "box" && name != "half" && name != "wedge")
        throw py::value_error("kind is not known: use box, half or wedge");
    return name == "box" ? region_kind::box : name == "half" ? region_kind::half : region_kind::wedge;
}

inline instruction_set isa_in(const py::dict& given)
{
    return isa_named(given["isa"].cast<std::string>());
}

void bind_frame_builder(py::module_& m);

} // namespace gr::ftn_isac
