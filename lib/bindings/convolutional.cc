// SPDX-License-Identifier: GPL-3.0-or-later
// The list Viterbi decoder's Python binding.
#include "binding.h"

#include <gnuradio/ftn_isac/convolutional.h>

namespace gr::ftn_isac::convolutional {
namespace {

constexpr int most_steps = 1024, paths_limit = 1 << 14;

std::vector<py::bytes>
list_decode(const py::buffer& soft_bits_, int steps, const py::buffer& table_, std::size_t count, int most_paths)
{
    const array<double> soft_bits("soft_bits", soft_bits_, { any });
    const array<std::uint8_t> given("table", table_, { 2 * states });
    if (steps < 1 || steps > most_steps || most_paths > paths_limit)
        throw py::value_error("the message or the list is too long for a header: give a shorter one");
    output_table table;
    std::copy_n(given.data(), table.size(), table.begin());
    std::vector<std::string> messages;
    {
        const unlocked_if meanwhile(count > 1);
        messages = decode(soft_bits.data(), soft_bits.size(0), steps, table, count, most_paths);
    }
    return { messages.begin(), messages.end() };
}

} // namespace
} // namespace gr::ftn_isac::convolutional

namespace gr::ftn_isac {

void bind_convolutional(py::module_& m) { m.def("list_viterbi", &convolutional::list_decode); }

} // namespace gr::ftn_isac
