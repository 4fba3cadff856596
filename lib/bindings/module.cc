// SPDX-License-Identifier: GPL-3.0-or-later
// The native module. Each file of this folder adds one kernel's classes and functions.
#include "binding.h"

namespace gr::ftn_isac {
void bind_channel(py::module_&);
void bind_convolutional(py::module_&);
void bind_fft(py::module_&);
void bind_frame_builder(py::module_&);
void bind_ldpc(py::module_&);
void bind_radar(py::module_&);
void bind_radio(py::module_&);
void bind_receiver_blocks(py::module_&);
void bind_receiver_front(py::module_&);
void bind_uplink(py::module_&);
void bind_scheduler(py::module_&);
void bind_solver(py::module_&);
void bind_waveform(py::module_&);
} // namespace gr::ftn_isac

PYBIND11_MODULE(_kernel, m)
{
    using namespace gr::ftn_isac;
    m.doc() = "The hot loops of ftn_isac. They are private: use the package's Python interface.";
    const int best = static_cast<int>(best_instruction_set());
    m.def("instruction_set", [best] { return isa_names[best]; }, "The widest that runs here, which `auto` stands for.");
    m.def(
        "instruction_sets",
        [best] { return std::vector(isa_names.begin(), isa_names.begin() + best + 1); },
        "All that run here.");
    m.def("memory_at", [](const py::capsule& address, py::ssize_t bytes) {
        return py::memoryview::from_memory(address.get_pointer(), bytes);
    });
    bind_channel(m);
    bind_convolutional(m);
    bind_fft(m);
    bind_frame_builder(m);
    bind_ldpc(m);
    bind_radar(m);
    bind_radio(m);
    bind_receiver_blocks(m);
    bind_receiver_front(m);
    bind_uplink(m);
    bind_scheduler(m);
    bind_solver(m);
    bind_waveform(m);
}
