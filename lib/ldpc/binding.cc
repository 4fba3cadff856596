// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC coder's Python binding.
#include "../bindings/binding.h"
#include "frame_coder.h"

namespace gr::ftn_isac {
namespace {

using ldpc::coder;
using ldpc::frame_coder;

frame_coder make(const py::kwargs& given)
{
    const auto number = [&](const char* name) { return given[name].cast<int>(); };
    const auto numbers = [&](const char* name) { return given[name].cast<std::vector<int>>(); };
    const array<int> base("base", given["base"], { any, ldpc::columns });
    return { { number("lifting"),
               { base.data(), base.data() + base.size(0) * ldpc::columns },
               numbers("columns"),
               numbers("codeword_bytes"),
               numbers("parity_bits"),
               number("stride") },
             number("iterations"),
             isa_named(given["isa"].cast<std::string>()) };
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
        const unlocked_if meanwhile(dynamic_cast<const frame_coder*>(&self) != nullptr);
        self.decode(soft_bits.data(), reinterpret_cast<std::uint8_t*>(payload.data()));
    }
    return payload;
}

} // namespace

void bind_ldpc(py::module_& m)
{
    py::class_<coder>(m, "Coder", py::module_local()).def("encode", &encode).def("decode", &decode);
    py::class_<frame_coder, coder>(m, "LdpcCoder", py::module_local()).def(py::init(&make));
    py::class_<ldpc::no_code, coder>(m, "NoCode", py::module_local()).def(py::init<int>());
}

} // namespace gr::ftn_isac
