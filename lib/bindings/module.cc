// SPDX-License-Identifier: GPL-3.0-or-later
// The native module. Each kernel adds its classes from the binding.cc of its own folder.
#include "binding.h"

namespace gr::ftn_isac {
void bind_receiver_front(py::module_&);
void bind_receiver_blocks(py::module_&);
void bind_convolutional(py::module_&);
void bind_channel(py::module_&);
void bind_waveform(py::module_&);
void bind_fft(py::module_&);
void bind_scheduler(py::module_&);
void bind_radar_snapshots(py::module_&);
void bind_radar_mti(py::module_&);
void bind_radar_compression(py::module_&);
void bind_radar_cube(py::module_&);
void bind_ldpc(py::module_&);
void bind_precoder(py::module_&);
} // namespace gr::ftn_isac

PYBIND11_MODULE(_kernel, m)
{
    using namespace gr::ftn_isac;
    m.doc() = "The hot loops of ftn_isac. They are private: use the package's Python interface.";
    m.def("instruction_set",
          [] { return best_instruction_set() == instruction_set::avx2 ? "avx2" : "baseline"; });
    m.def("memory_at", [](const py::capsule& address, py::ssize_t bytes) {
        return py::memoryview::from_memory(address.get_pointer(), bytes);
    });
    bind_receiver_front(m);
    bind_receiver_blocks(m);
    bind_convolutional(m);
    bind_channel(m);
    bind_waveform(m);
    bind_fft(m);
    bind_scheduler(m);
    bind_radar_snapshots(m);
    bind_radar_mti(m);
    bind_radar_compression(m);
    bind_radar_cube(m);
    bind_ldpc(m);
    bind_precoder(m);
}
