// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC coder's Python binding.
#include "binding.h"

#include <gnuradio/ftn_isac/ldpc.h>

namespace gr::ftn_isac::ldpc {
namespace {

std::unique_ptr<coder> make(const py::kwargs& given)
{
    const auto number = [&](const char* name) { return given[name].cast<int>(); };
    const auto numbers = [&](const char* name) { return given[name].cast<std::vector<int>>(); };
    const layout frame{ number("lifting"),
                        copied<std::vector<int>>("base", given["base"], { any, columns }),
                        numbers("columns"),
                        numbers("codeword_bytes"),
                        numbers("parity_bits"),
                        number("stride") };
    return make_coder(frame, number("iterations"), isa_named(given["isa"].cast<std::string>()));
}

void encode(const coder& self, const py::bytes& payload_, const py::buffer& bits_)
{
    const std::string payload = payload_;
    if (payload.size() != static_cast<std::size_t>(self.payload_bytes()))
        throw py::value_error("payload has the wrong length: give the bytes of all codewords");
    const array<std::uint8_t> bits("bits", bits_, { self.coded_bits() }, true);
    // It takes less time than getting the GIL back would.
    self.encode(reinterpret_cast<const std::uint8_t*>(payload.data()), bits.data());
}

py::bytes decode(const coder& self, const py::buffer& soft_bits_)
{
    const array<float> soft_bits("soft_bits", soft_bits_, { self.coded_bits() });
    std::string payload(self.payload_bytes(), 0);
    {
        const unlocked_if meanwhile(self.has_code());
        self.decode(soft_bits.data(), reinterpret_cast<std::uint8_t*>(payload.data()));
    }
    return payload;
}

} // namespace
} // namespace gr::ftn_isac::ldpc

namespace gr::ftn_isac {

void bind_ldpc(py::module_& m)
{
    using namespace ldpc;
    py::class_<coder>(m, "Coder", py::module_local()).def("encode", &encode).def("decode", &decode);
    m.def("ldpc_coder", &make);
    m.def("no_code", &make_no_code);
}

} // namespace gr::ftn_isac
