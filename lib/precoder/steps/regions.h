// SPDX-License-Identifier: GPL-3.0-or-later
// The symbols' regions. precoding/regions.py is the reference.
#pragma once

#include "simd/vectors.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

inline floats magnitude(const floats& v) { return v < 0 ? -v : v; }

//! Samples stay interleaved here, as the FFT has them. Only wedges need their parts apart.
class regions
{
public:
    explicit regions(const solver_setup& setup)
        : d_users(setup.users),
          d_parts(2 * setup.block_len),
          d_tolerance(static_cast<float>(constants::pinned_tolerance)),
          d_deviation(d_parts),
          d_apex(setup.users, setup.block_len),
          d_outward(d_apex),
          d_slack(d_apex),
          d_stride(d_apex.size() / d_users)
    {
        for (int i = 0; i < d_parts; ++i)
            d_deviation[i] = setup.deviation[i / 2];
    }

    void load(const block_regions& given, const double* weights)
    {
        d_kinds.assign(given.kinds, given.kinds + d_users);
        d_any_pinned = given.pinned != nullptr;
        d_loosened = false;
        const int parts = d_parts;
        for (int user = 0; user < d_users; ++user) {
            const double* apex = reinterpret_cast<const double*>(given.apex) + user * parts;
            const double *deviation = d_deviation.data(), weight = weights[user];
            float *tip = d_apex[user], *outward = d_outward[user];
#pragma omp simd
            for (int i = 0; i < parts; ++i)
                outward[i] = tip[i] = static_cast<float>(apex[i] * weight * deviation[i]);
            if (d_any_pinned) {
                const auto* flags = reinterpret_cast<const unsigned char*>(given.pinned);
#pragma omp simd
                for (int i = 0; i < parts; ++i) {
                    const float free = tip[i];
                    outward[i] = flags[user * parts + i] != 0 ? nowhere : free;
                }
            }
        }
    }

    const rows& apex() const { return d_apex; }
    bool any_pinned() const { return d_any_pinned; }

    //! Move each region so that it just holds this sample, if it does not already.
    void loosen(const rows& samples)
    {
        project([y = samples[0]](int at) { return load_floats(y + at); },
                [to = d_slack[0]](int at, const floats& given, const floats& inside) {
                    store_floats(inside - given, to + at);
                });
        d_loosened = true;
    }
    bool is_loosened() const { return d_loosened; }
    void tighten() { d_loosened = false; }

    //! Project samples on the regions, a vector at a time: from(at) gives the floats at this offset
    //! into a set of rows, and take(at, given, nearest) takes the outcome.
    template <class Source, class Sink>
    void project(const Source from, const Sink take) const
    {
        const float* slack = d_slack[0];
        for (int user = 0; user < d_users; ++user)
            if (!d_loosened)
                project(user, from, take);
            else
                project(user, [=](int at) { return from(at) + load_floats(slack + at); },
                        [=](int at, const floats& given, const floats& inside) {
                            take(at, given - load_floats(slack + at), inside - load_floats(slack + at));
                        });
    }

    //! The same for one user, on regions that are not loosened.
    template <class Source, class Sink>
    void project(int user, const Source from, const Sink take) const
    {
        const float *apex = d_apex[0], *outwards = d_outward[0];
        const int begin = user * d_stride, end = begin + d_stride;
        if (d_kinds[user] != region_kind::wedge) {
            for (int at = begin; at < end; at += lanes) {
                const floats y = from(at), tip = load_floats(apex + at);
                take(at, y, (y - tip) * load_floats(outwards + at) >= 0 ? y : tip);
            }
            return;
        }
        for (int at = begin; at < end; at += 2 * lanes) {
            const floats y[] = { from(at), from(at + lanes) };
            float nearest[2 * lanes];
            interleave(on_wedge(split(reinterpret_cast<const float*>(y)), split(apex + at)), nearest);
            for (int half = 0; half < 2; ++half) {
                const int here = at + half * lanes;
                const floats tip = load_floats(apex + here);
                const floats moved = load_floats(nearest + half * lanes);
                take(here, y[half], load_floats(outwards + here) == tip ? moved : tip);
            }
        }
    }

    //! One user's scale and interference, for samples that need not be in their regions. See Regions.fit.
    std::pair<double, double> fit(const rows& samples, int user) const
    {
        const float *y = samples[0], *apex = d_apex[0], *outwards = d_outward[0];
        const int begin = user * d_stride;
        floats matches[2]{}, sizes[2]{}, pins{}; // over all parts, and over the pinned ones
        const auto if_pinned = [=](int at, const floats& value) {
            return load_floats(outwards + at) == load_floats(apex + at) ? floats{ } : value;
        };
        for (int at = begin; at < begin + d_stride; at += lanes) {
            const floats tip = load_floats(apex + at), match = load_floats(y + at) * tip;
            matches[0] += match, matches[1] += if_pinned(at, match);
            sizes[0] += tip * tip, sizes[1] += if_pinned(at, tip * tip);
            pins += if_pinned(at, floats{} + 1);
        }
        const bool pinned = total(pins) > 0;
        const auto scale = static_cast<float>(total(matches[pinned]) / std::max<double>(total(sizes[pinned]), 1e-300));
        if (!(scale > 1e-15f))
            return { 0, 0 };
        floats errors{};
        project(user, [=](int at) { return load_floats(y + at) * (1 / scale); },
                [&](int at, const floats& given, const floats& inside) {
                    const floats error = (given - inside) * (given - inside);
                    errors += pinned ? if_pinned(at, error) : error;
                });
        return { scale, 2.0 * scale * scale * total(errors) / (pinned ? total(pins) : d_parts / 2) };
    }

    //! One user's least margin, as a share of the margin asked.
    float margin_ratio(const rows& samples, int user) const
    {
        const float *y = samples[user], *apex = d_apex[user], *outwards = d_outward[user];
        const floats unbounded = floats{} + std::numeric_limits<float>::max();
        floats shares = unbounded;
        const auto lower = [&](const floats& top, const floats& bottom) {
            const floats share = bottom != 0 ? top / bottom : unbounded; // Padding bounds nothing.
            shares = share < shares ? share : shares;
        };
        for (int at = 0; at < d_stride; at += 2 * lanes)
            if (d_kinds[user] == region_kind::box) {
                lower(load_floats(y + at), load_floats(apex + at));
                lower(load_floats(y + at + lanes), load_floats(apex + at + lanes));
            } else if (const tile tip = split(apex + at); d_kinds[user] == region_kind::half) {
                lower(split(y + at).re, tip.re);
            } else {
                tile turned{};
                add_conj_product(turned, tip, split(y + at));
                lower(turned.re - cos_wedge / sin_wedge * magnitude(turned.im),
                      tip.re * tip.re + tip.im * tip.im);
            }
        const float least = -largest(-shares);
        if (!d_any_pinned)
            return least;
        floats strays{}, sizes{};
        for (int at = 0; at < d_stride; at += lanes) {
            const floats tip = load_floats(apex + at), size = magnitude(tip);
            const floats off = load_floats(outwards + at) == tip
                                   ? floats{}
                                   : magnitude(load_floats(y + at) - least * tip);
            strays = off > strays ? off : strays;
            sizes = size > sizes ? size : sizes;
        }
        const bool on_grid = largest(strays) <= d_tolerance * least * largest(sizes);
        return on_grid ? least : std::min(least, 0.0f);
    }

private:
    static constexpr float cos_wedge = 0.92387953f, sin_wedge = 0.38268343f; // of pi / 8
    //! The outward direction of a pinned part: every comparison with it fails.
    static constexpr float nowhere = std::numeric_limits<float>::quiet_NaN();

    static float largest(const floats& v)
    {
        float found = v[0];
        for (int lane = 1; lane < lanes; ++lane)
            found = std::max(found, float(v[lane]));
        return found;
    }

    static tile on_wedge(const tile& y, const tile& tip)
    {
        const floats power = tip.re * tip.re + tip.im * tip.im;
        tile ratio{};
        add_conj_product(ratio, tip, y);
        ratio = ratio * (power > 0 ? 1 / power : floats{});
        const floats along = ratio.re - 1, across = magnitude(ratio.im);
        const floats on_edge = along * cos_wedge + across * sin_wedge;
        const floats edge = on_edge > 0 ? on_edge : floats{};
        const auto inside = across * cos_wedge <= along * sin_wedge;
        const tile nearest{ 1 + (inside ? along : edge * cos_wedge),
                            inside ? ratio.im : (ratio.im < 0 ? -edge : edge) * sin_wedge };
        tile out{};
        add_product(out, tip, nearest);
        return out;
    }

    int d_users, d_parts;
    float d_tolerance;
    std::vector<double> d_deviation;
    rows d_apex;
    rows d_outward; //!< the way in which a part may leave the apex: the apex itself, or `nowhere`
    rows d_slack;   //!< what is added to a sample before it is projected, once they are loosened
    int d_stride;
    std::vector<region_kind> d_kinds;
    bool d_any_pinned = false, d_loosened = false;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
