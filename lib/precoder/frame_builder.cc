// SPDX-License-Identifier: GPL-3.0-or-later
#include "thread_pool.h"

#include <gnuradio/ftn_isac/frame_builder.h>
#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::ftn_isac {
namespace {

constexpr int most_bits_per_symbol = 4;

//! Scramble each symbol's bits, and read them with the first as the most significant.
template <int Width>
void read_labels(const bit* coded, const bit* scrambler, int count, bit* labels)
{
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        bit label = 0;
        for (std::ptrdiff_t place = i * Width; place < (i + 1) * Width; ++place)
            label = static_cast<bit>(2 * label + ((coded[place] ^ scrambler[place]) & 1));
        labels[i] = label;
    }
}

bool is_valid(const frame_layout& frame)
{
    const auto has_weights = [&](const sounded_part& part) {
        return part.weights.size() == std::size_t(frame.antennas) * part.shape.block_len;
    };
    int last = -1;
    for (const int place : frame.pilots)
        if (place <= std::exchange(last, place))
            return false;
    return frame.antennas > 0 && frame.blocks > 0 && frame.blocks <= 256 && frame.idle_stride >= 0 &&
           has_weights(frame.header) && has_weights(frame.idle) && frame.qpsk.size() == 4 &&
           !frame.sequence.empty() && last < frame.idle.shape.block_len;
}

double mean(const std::vector<double>& values)
{
    return std::accumulate(values.begin(), values.end(), 0.0) / values.size();
}

//! Each user's margin over the one asked; in a regularised block, the one that would give its SINR.
std::vector<double> scales_of(const solution& found)
{
    std::vector<double> scales = found.margin_ratios;
    for (std::size_t user = 0; user < found.fitted_scales.size(); ++user)
        scales[user] = found.fitted_scales[user] / std::sqrt(1 + found.interference[user]);
    return scales;
}

} // namespace

frame_builder::frame_builder(frame_layout layout, instruction_set isa)
    : d_layout(std::move(layout)), d_isa(isa), d_period(static_cast<int>(d_layout.sequence.size()))
{
    if (!is_valid(d_layout))
        throw std::invalid_argument("the frame's parts do not fit together: use a valid Link");
    d_header_at = static_cast<int>(d_layout.lead.size()) / d_layout.antennas;
    d_blocks_at = d_header_at + d_layout.header.shape.block_samples;
    for (int i = 0; i < most_bits_per_symbol * d_layout.idle.shape.block_len; ++i)
        d_layout.sequence.push_back(d_layout.sequence[i]);
}

frame_means frame_builder::precode(solver& precoder,
                                   const complex* taps,
                                   int tap_count,
                                   const std::vector<frame_grant>& grants,
                                   const bit* header,
                                   const frame_output& out,
                                   int threads)
{
    const int users = precoder.users;
    if (precoder.antennas != d_layout.antennas || grants.size() != std::size_t(users) ||
        precoder.block_len != d_layout.idle.shape.block_len)
        throw std::invalid_argument("the solver is not for this frame's link and grants");
    threads = std::clamp(threads, 1, d_layout.blocks);
    const std::size_t data = d_layout.blocks * (precoder.block_len - d_layout.pilots.size());
    std::vector<region_kind> kinds;
    std::vector<double> noise_vars;
    for (const frame_grant& grant : grants) {
        kinds.push_back(grant.kind);
        noise_vars.push_back(grant.noise_var);
    }
    d_coded.resize(users);
    parallel_for(1 + users, threads, [&](int task, int) {
        if (task == 0)
            return precoder.set_channel(taps, tap_count, threads, noise_vars);
        const int user = task - 1;
        d_coded[user].resize(data * grants[user].bits_per_symbol);
        grants[user].encode(d_coded[user].data());
    });
    std::vector<double> needed(d_layout.blocks), mmse(d_layout.blocks);
    assemble(header, out.samples, threads, [&](int block, int worker) {
        workspace& own = d_workspaces[worker];
        for (int user = 0; user < users; ++user)
            map(grants[user], block, user, own);
        const auto found =
            precoder.solve({ own.apex.data(), own.pinned.get(), kinds.data() }, true, worker);
        const std::vector<double> scales = found ? scales_of(*found) : std::vector<double>{ 0 };
        const double least = *std::min_element(scales.begin(), scales.end());
        const bool regularised = found && !found->fitted_scales.empty();
        if (!(least > 0 || regularised)) {
            std::fill_n(out.scales + block * users, users, 0);
            for (int antenna = 0; antenna < d_layout.antennas; ++antenna)
                std::fill_n(block_in(out.samples[antenna], block), d_layout.idle.shape.block_samples, 0);
            return;
        }
        std::copy(scales.begin(), scales.end(), out.scales + block * users);
        // Any block, scaled until its worst user is served, shows a budget that would do.
        const double spent = precoder.budget_needed(found->energies, found->peak);
        needed[block] = regularised ? spent / std::pow(mean(scales), 2) : std::min(found->needed, spent / (least * least));
        mmse[block] = found->mmse;
        send(*found, block, out, own);
    });
    return { mean(needed), mean(mmse) };
}

void frame_builder::idle(int start, const bit* header, const antenna_rows& out, int threads)
{
    const int length = d_layout.idle.shape.block_len;
    assemble(header, out, std::clamp(threads, 1, d_layout.blocks), [&](int block, int worker) {
        workspace& own = d_workspaces[worker];
        const std::size_t place = std::size_t(start) + std::size_t(block) * d_layout.idle_stride;
        map_qpsk(&d_layout.sequence[place % d_period], length, own);
        for (int antenna = 0; antenna < d_layout.antennas; ++antenna) {
            sample* to = block_in(out[antenna], block);
            own.block->shape_bins(own.points.data(), &d_layout.idle.weights[antenna * length], to);
            own.block->set_energy(to, d_layout.idle_energy);
        }
    });
}

template <class Work>
void frame_builder::assemble(const bit* header, const antenna_rows& out, int threads, const Work& work)
{
    const int length = d_layout.idle.shape.block_len, bins = d_layout.header.shape.block_len;
    const std::size_t most_symbols = std::size_t(d_layout.antennas) * length;
    while (static_cast<int>(d_workspaces.size()) < threads)
        d_workspaces.push_back({ shaper::make(d_layout.header.shape, d_isa),
                                 shaper::make(d_layout.idle.shape, d_isa),
                                 std::vector<sample>(std::max(length, bins)),
                                 std::vector<bit>(length),
                                 std::vector<complex>(most_symbols),
                                 std::make_unique<bool[]>(2 * most_symbols) });
    // The short task goes last, where it fills a thread's wait for the others.
    parallel_for(d_layout.blocks + 1, threads, [&](int block, int worker) {
        if (block < d_layout.blocks)
            return work(block, worker);
        workspace& own = d_workspaces[worker];
        map_qpsk(header, bins, own);
        for (int antenna = 0; antenna < d_layout.antennas; ++antenna) {
            sample* row = out[antenna];
            std::copy_n(&d_layout.lead[antenna * d_header_at], d_header_at, row);
            own.header->shape_bins(
                own.points.data(), &d_layout.header.weights[antenna * bins], row + d_header_at);
        }
    });
}

void frame_builder::map(const frame_grant& grant, int block, int user, workspace& own) const
{
    const int length = d_layout.idle.shape.block_len;
    const int pilots = static_cast<int>(d_layout.pilots.size()), data = length - pilots;
    const int first_bit = block * data * grant.bits_per_symbol;
    constexpr decltype(&read_labels<1>) readers[] = {
        read_labels<1>, read_labels<2>, read_labels<3>, read_labels<4>
    };
    readers[grant.bits_per_symbol - 1](
        &d_coded[user][first_bit],
        &d_layout.sequence[(std::size_t(grant.scrambler_start) + first_bit) % d_period],
        data,
        own.labels.data());

    const bit* label = own.labels.data();
    const complex* points = grant.points;
    const bool* pins = grant.pinned;
    complex* apex = &own.apex[user * length];
    bool* pinned = &own.pinned[2 * user * length];
    for (int pilot = 0, place = 0; place < length; ++pilot, ++place) {
        for (const int end = pilot < pilots ? d_layout.pilots[pilot] : length; place < end; ++place) {
            const int index = *label++;
            std::memcpy(apex + place, points + index, sizeof(complex));
            std::memcpy(pinned + 2 * place, pins + 2 * index, 2 * sizeof(bool));
        }
        if (pilot < pilots) {
            apex[place] = grant.pilot_points[block * pilots + pilot];
            pinned[2 * place] = pinned[2 * place + 1] = true;
        }
    }
}

void frame_builder::map_qpsk(const bit* bits, int count, workspace& own) const
{
    for (int i = 0; i < count; ++i)
        own.points[i] = d_layout.qpsk[2 * (bits[2 * i] & 1) + (bits[2 * i + 1] & 1)];
}

void frame_builder::send(const solution& found,
                         int block,
                         const frame_output& out,
                         workspace& own) const
{
    const int length = d_layout.idle.shape.block_len;
    const auto gain = static_cast<float>(found.gain);
    for (int antenna = 0; antenna < d_layout.antennas; ++antenna) {
        const sample* symbols = found.precoded[antenna];
        own.block->shape(symbols, gain, block_in(out.samples[antenna], block));
        if (out.precoded)
            std::transform(symbols,
                           symbols + length,
                           out.precoded + std::size_t(block * d_layout.antennas + antenna) * length,
                           [gain](sample symbol) { return symbol * gain; });
    }
}

sample* frame_builder::block_in(sample* row, int block) const
{
    return row + d_blocks_at + block * d_layout.idle.shape.block_samples;
}

} // namespace gr::ftn_isac
