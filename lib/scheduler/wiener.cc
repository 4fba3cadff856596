// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/ftn_isac/scheduler.h>
#include <algorithm>
#include <cmath>

namespace gr::ftn_isac::scheduler {
namespace {

//! Gauss-Jordan elimination of (size, size + 1) rows, whose square part is positive definite.
void solve(numbers& rows, int size, double* out)
{
    const int width = size + 1;
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < size; ++j) {
            const double factor = j == i ? 0 : rows[j * width + i] / rows[i * width + i];
            for (int k = i; k < width; ++k)
                rows[j * width + k] -= factor * rows[i * width + k];
        }
    for (int i = 0; i < size; ++i)
        out[i] = rows[i * width + size] / rows[i * width + i];
}

} // namespace

void wiener_filters(const numbers& leads_s,
                    const numbers& errors,
                    const numbers& dopplers_hz,
                    const numbers& unmodelled,
                    double* weights)
{
    const int size = static_cast<int>(leads_s.size()), width = size + 1;
    const std::size_t models = 2 * dopplers_hz.size();
    numbers correlations(size * width, 1), rows;
    for (std::size_t model = 0; model < models; ++model) {
        const double hertz = dopplers_hz[model % dopplers_hz.size()];
        for (int i = 0; i < size; ++i)
            for (int j = i + 1; j < width; ++j) {
                const double angle = M_PI * hertz * (leads_s[i] - (j < size ? leads_s[j] : 0));
                const double rho =
                    model < dopplers_hz.size() ? ::j0(2 * angle) : std::exp(-std::min(angle * angle, 100.0));
                correlations[i * width + j] = rho;
                if (j < size)
                    correlations[j * width + i] = rho;
            }
        for (std::size_t level = 0; level < unmodelled.size(); ++level) {
            rows = correlations;
            for (int i = 0; i < size; ++i)
                rows[i * width + i] += unmodelled[level] + errors[i];
            solve(rows, size, weights + (level * models + model) * size);
        }
    }
}

} // namespace gr::ftn_isac::scheduler
