// SPDX-License-Identifier: GPL-3.0-or-later
// The list Viterbi decoder's Python binding.
#include "../bindings/binding.h"
#include "list_viterbi.h"

namespace gr::ftn_isac {
namespace {

constexpr int most_steps = 1024, paths_limit = 1 << 14;

//! The repeats of each coded bit added up, at a scale that suits single precision.
std::vector<float> combined(const array<double>& soft_bits, int steps)
{
    double most = 1e-300;
    for (int n = 0; n < soft_bits.size(0); ++n)
        most = std::max(most, std::fabs(soft_bits.data()[n]));
    std::vector<float> sums(steps * list_viterbi::outputs);
    const int count = soft_bits.size(0), period = static_cast<int>(sums.size());
    const double scale = 1 / most;
    for (int first = 0; first < count; first += period)
        for (int n = 0; n < std::min(period, count - first); ++n)
            sums[n] += static_cast<float>(soft_bits.data()[first + n] * scale);
    return sums;
}

std::vector<py::bytes>
decode(const py::buffer& soft_bits_, int steps, const py::buffer& table_, std::size_t count, int most_paths)
{
    const array<double> soft_bits("soft_bits", soft_bits_, { any });
    const array<std::uint8_t> given("table", table_, { 2 * list_viterbi::states });
    if (steps < 1 || steps > most_steps || most_paths > paths_limit)
        throw py::value_error("the message or the list is too long for a header: give a shorter one");
    list_viterbi::output_table table;
    std::copy_n(given.data(), table.size(), table.begin());
    std::vector<std::string> messages;
    {
        const unlocked_if meanwhile(count > 1);
        messages = list_viterbi(combined(soft_bits, steps).data(), steps, table).best(count, most_paths);
    }
    return { messages.begin(), messages.end() };
}

} // namespace

void bind_convolutional(py::module_& m) { m.def("list_viterbi", &decode); }

} // namespace gr::ftn_isac
