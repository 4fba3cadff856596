// SPDX-License-Identifier: GPL-3.0-or-later
// Two stations build frames at once, on 1 to 4 threads each, and every bit must agree.
// It needs no Python, so it runs under the thread sanitizer and on an emulated processor.
#include <gnuradio/ftn_isac/frame_builder.h>
#include <algorithm>
#include <cstdio>
#include <future>
#include <random>

using namespace gr::ftn_isac;

namespace {

constexpr int users = 3, antennas = 4, length = 200, blocks = 6, taps = 3, header_bins = 16;
constexpr double energy = 60 * length;
const instruction_set isa = best_instruction_set(instruction_set::avx512);

std::vector<complex> gaussian(int count, double size, unsigned seed)
{
    std::mt19937 random(seed);
    std::normal_distribution<double> normal(0, size);
    std::vector<complex> values(count);
    for (complex& value : values)
        value = { normal(random), normal(random) };
    return values;
}

//! For a link with one sample to a symbol and no pulse, whose samples are its symbols.
solver plain_solver()
{
    constexpr int noise_len = length + 256;
    const std::vector<double> ones(length, 1);
    const std::vector<complex> path(length, 1), noise = gaussian(antennas * noise_len, 0.7, 1);
    solver_setup setup{};
    setup.users = users, setup.antennas = antennas, setup.block_len = length;
    setup.radar_taps = taps, setup.isa = isa;
    setup.energy = energy, setup.noise_var = setup.ridge = setup.mmse_factor = 1;
    setup.deviation = setup.bins.spectrum = setup.bins.correlation = ones.data();
    setup.bins.sps = 1, setup.bins.pulse_path = path.data();
    setup.noise = noise.data(), setup.noise_len = noise_len;
    // Peaks are looked for between samples too, on straight lines, and capped at 6 dB.
    setup.peaks = { 4.0 / antennas / length, 2, {}, 0, 0.7 };
    for (int tap = -8; tap <= 8; ++tap)
        setup.peaks.pulse.push_back(1 - std::abs(tap) / 8.0);
    solver_schedule schedule{};
    schedule.effort.energy_rounds = { 4, 6, 10 }, schedule.effort.gap = 1.03;
    schedule.effort.peak_rounds = { 4, 4 };
    schedule.descent_rounds = { 5 }, schedule.most_rounds = schedule.most_focus_rounds = 2;
    return { setup, schedule };
}

frame_layout plain_layout()
{
    const auto part = [](int bins) {
        return sounded_part{ { { 1.0 }, 1, bins, bins }, std::vector<sample>(antennas * bins, 1) };
    };
    const std::vector<sample> qpsk{ { 1, 1 }, { -1, 1 }, { 1, -1 }, { -1, -1 } };
    const std::vector<sample> lead(antennas * 8, 1);
    return { antennas, blocks, lead, part(header_bins), part(length), qpsk, { 1, 0, 0, 1, 1 },
             { 7 },    3,      1.0 };
}

//! The samples of a frame with an ample budget, one with a short one, and an idle one.
std::vector<sample> three_frames(int threads)
{
    solver precoder = plain_solver();
    precoder.set_focus({ std::vector<complex>(antennas, 1 / std::sqrt(antennas)), 0.5 });
    frame_builder builder(plain_layout(), isa);
    const complex points[] = { { 1, 1 }, { -1, 1 }, { 1, -1 }, { -1, -1 } };
    const bool pinned[8] = {};
    const std::vector<complex> pilots(blocks, points[0]);
    std::vector<bit> coded(users * blocks * 2 * length);
    std::generate(coded.begin(), coded.end(), [random = std::mt19937(2)]() mutable {
        return static_cast<bit>(random() % 2);
    });
    std::vector<frame_grant> grants;
    for (int user = 0; user < users; ++user) {
        const auto encode = [&coded, user](bit* out) {
            std::copy_n(&coded[user * blocks * 2 * length], blocks * 2 * (length - 1), out);
        };
        grants.push_back({ encode, user, 2, points, pinned, pilots.data(), region_kind::box });
    }
    const int size = antennas * builder.samples();
    std::vector<sample> samples(3 * size);
    const auto rows_of = [&](int frame) {
        antenna_rows rows;
        for (int antenna = 0; antenna < antennas; ++antenna)
            rows.push_back(&samples[frame * size + antenna * builder.samples()]);
        return rows;
    };
    for (const bool ample : { true, false }) {
        double scales[blocks * users];
        const auto channel = gaussian(users * antennas * taps, ample ? 0.5 : 0.01, 3);
        const frame_output out{ rows_of(ample), scales, nullptr };
        builder.precode(precoder, channel.data(), taps, grants, coded.data(), out, threads);
        const double least = *std::min_element(scales, scales + blocks * users);
        if (!(least > 0) || (least >= 1) != ample)
            throw std::runtime_error("a frame has the wrong margin");
    }
    builder.idle(1, coded.data(), rows_of(2), threads);
    return samples;
}

} // namespace

int main()
{
    const std::vector<sample> alone = three_frames(1);
    for (int turn = 0; turn < 12; ++turn) {
        auto other = std::async(std::launch::async, three_frames, 4 - turn % 3);
        if (three_frames(2 + turn % 3) != alone || other.get() != alone) {
            std::puts("the samples depend on the threads");
            return 1;
        }
    }
    std::puts("the samples are the same on any number of threads");
}
