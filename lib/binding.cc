// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding. Arrays cross as plain buffers, so one build suits NumPy 1 and NumPy 2.
#include <gnuradio/ftn_isac/admm.h>
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <cstdint>
#include <optional>
#include <string>

namespace py = pybind11;
using namespace gr::ftn_isac;

namespace {

constexpr py::ssize_t any = -1;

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
                   info.shape[axis] > 0 && info.shape[axis] < 1 << 24 &&
                   (info.shape[axis] == 1 || info.strides[axis] == stride);
        if (!fits)
            throw py::value_error(std::string(name) +
                                  " has the wrong shape, type or layout: give a C-contiguous "
                                  "array of double precision, shaped for the link");
    }
    T* data() const { return static_cast<T*>(info.ptr); }
    int size(int axis) const { return static_cast<int>(info.shape[axis]); }
};

struct bound_admm : admm {
    explicit bound_admm(const admm_setup& s)
        : admm(s), users(s.users), antennas(s.antennas), length(s.block_len), taps(s.radar_taps)
    {
    }
    int users, antennas, length, taps;
};

instruction_set isa_named(const std::string& name)
{
    if (name != "auto" && name != "avx2" && name != "baseline")
        throw py::value_error("isa is not known: use auto, avx2 or baseline");
    return name == "auto"   ? best_instruction_set()
           : name == "avx2" ? instruction_set::avx2
                            : instruction_set::baseline;
}

region_kind kind_named(const std::string& name)
{
    if (name != "box" && name != "half" && name != "wedge")
        throw py::value_error("kind is not known: use box, half or wedge");
    return name == "box" ? region_kind::box : name == "half" ? region_kind::half : region_kind::wedge;
}

std::unique_ptr<bound_admm> make(const py::kwargs& given)
{
    const array<complex> bins("bins", given["bins"], { any, any, any });
    const array<double> spectrum("spectrum", given["spectrum"], { bins.size(2) });
    const array<double> deviation("deviation", given["deviation"], { bins.size(2) });
    const array<double> correlation("correlation", given["correlation"], { any });
    const array<complex> noise("noise", given["noise"], { bins.size(1), any });
    const admm_setup setup{ bins.size(0),
                            bins.size(1),
                            bins.size(2),
                            given["radar_taps"].cast<int>(),
                            bins.data(),
                            spectrum.data(),
                            deviation.data(),
                            correlation.data(),
                            (correlation.size(0) - 1) / 2,
                            noise.data(),
                            noise.size(1),
                            given["per_antenna"].cast<bool>(),
                            given["decide_on_bins"].cast<bool>(),
                            given["shrink_relaxation"].cast<double>(),
                            given["spread_penalty"].cast<double>(),
                            given["spread_relaxation"].cast<double>(),
                            given["leak"].cast<double>(),
                            given["inverse_floor"].cast<double>(),
                            given["mean_floor"].cast<double>(),
                            given["pinned_tolerance"].cast<double>(),
                            isa_named(given["isa"].cast<std::string>()) };
    const py::gil_scoped_release unlocked;
    return std::make_unique<bound_admm>(setup);
}

double load(bound_admm& self,
            const py::buffer& apex_,
            const py::buffer& weights_,
            const std::optional<py::buffer>& pinned_,
            const std::string& kind_)
{
    const array<complex> apex("apex", apex_, { self.users, self.length });
    const array<double> weights("weights", weights_, { self.users });
    std::optional<array<bool>> pinned;
    if (pinned_)
        pinned.emplace("pinned", *pinned_, std::vector<py::ssize_t>{ self.users, 2 * self.length });
    const region_kind kind = kind_named(kind_);
    const py::gil_scoped_release unlocked;
    return self.load(apex.data(), weights.data(), pinned ? pinned->data() : nullptr, kind);
}

void result(bound_admm& self,
            bool spread,
            const py::buffer& precoded_,
            const py::buffer& lags_,
            const py::buffer& reach_)
{
    const array<complex> precoded("precoded", precoded_, { self.antennas, self.length }, true);
    const array<complex> lags("lags", lags_, { self.taps, self.antennas, self.antennas }, true);
    const array<double> reach("reach", reach_, { self.users }, true);
    const py::gil_scoped_release unlocked;
    self.result(spread, precoded.data(), lags.data(), reach.data());
}

} // namespace

PYBIND11_MODULE(_kernel, m)
{
    using unlocked = py::call_guard<py::gil_scoped_release>;
    m.doc() = "The hot loop of the ftn_isac precoder. It is private: use ftn_isac.Precoder.";
    m.def("instruction_set",
          [] { return best_instruction_set() == instruction_set::avx2 ? "avx2" : "baseline"; });
    py::class_<bound_admm>(m, "Admm")
        .def(py::init(&make))
        .def("load", &load)
        .def("shrink", &bound_admm::shrink, unlocked())
        .def("start", &bound_admm::start, unlocked())
        .def("spread", &bound_admm::spread, unlocked())
        .def("result", &result);
}
