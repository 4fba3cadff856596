// SPDX-License-Identifier: GPL-3.0-or-later
// The device's arguments, which docs/simulated-radio.md lists. No locale changes how they are read.
#pragma once

#include "master_clock.h"
#include "profiles.h"

#include <SoapySDR/Types.hpp>
#include <cctype>
#include <array>
#include <charconv>
#include <cstdint>
#include <cstdio>
#include <optional>
#include <random>
#include <set>
#include <stdexcept>

namespace ftnsim {

using SoapySDR::Kwargs;

struct target {
    double range, velocity, angle;
    std::optional<double> rcs{}; //!< In m^2. Without one, it is what a target simulator returns.
};

struct sitter {
    double range, angle, per_minute;
};

struct walls {
    double width, depth, reflection;
};

struct walker {
    double range, speed, angle, enters_s;

    //! How far it goes before it turns.
    double leg() const { return std::min(6.0, range * 2 / 3); }
};

enum class motion : std::int32_t { still, office, walking };

struct options {
    profile device;
    std::string air;
    int user = -1;
    unsigned seed = 1, start = 0;
    double ppm = 0;
    std::optional<double> loss_db, master_clock_rate;
    std::optional<motion> room;
    std::vector<target> targets;
    std::optional<walker> person;
    std::optional<sitter> seated;
    std::optional<walls> around;
    double gain_dbi = 7;
    bool clutter = false;
    int overflow_at = 0, stop_at = 0, late_at = 0, underflow_at = 0;
    int recv_frames = 16, send_frames = 16, recv_frame_size = 8176, send_frame_size = 8176;

    bool is_station() const { return user < 0; }
};

//! UHD's arguments for a B210. As on the real one, they count where the device is first opened.
inline const std::set<std::string> driver_keys = { "master_clock_rate", "num_recv_frames",
                                                   "num_send_frames", "recv_frame_size",
                                                   "send_frame_size" };

[[noreturn]] inline void refuse(const std::string& why)
{
    throw std::invalid_argument("ftnsim: " + why);
}

inline std::string text_of(double value)
{
    char digits[32];
    return { digits,
             std::to_chars(digits, std::end(digits), value, std::chars_format::general, 10).ptr };
}

template <class Names>
std::string joined(const Names& names)
{
    std::string all;
    for (const std::string& name : names)
        all += (all.empty() ? "" : ", ") + name;
    return all;
}

inline std::optional<double> number_in(std::string_view text)
{
    text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
    text = text.substr(0, text.find_last_not_of(' ') + 1);
    if (text.size() > 1 && text[0] == '+' && text[1] != '-')
        text.remove_prefix(1);
    double value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    const bool whole_text = error == std::errc() && end == text.data() + text.size();
    return whole_text && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

inline std::optional<double> number(const Kwargs& args, const std::string& key, range allowed)
{
    if (!args.count(key))
        return std::nullopt;
    const auto value = number_in(args.at(key));
    if (!value || allowed.nearest(*value) != *value)
        refuse(key + "=" + args.at(key) + ": " + key + " must be a " + (allowed.step ? "whole " : "") +
               "number from " + text_of(allowed.least) + " to " + text_of(allowed.most));
    return value;
}

inline int whole_number(const Kwargs& args, const std::string& key, int least, int most, int otherwise)
{
    return static_cast<int>(number(args, key, { 1.0 * least, 1.0 * most, 1 }).value_or(otherwise));
}

inline std::vector<std::string> split(const std::string& text, char mark)
{
    std::vector<std::string> parts;
    for (std::size_t at = 0; at < text.size(); at += parts.back().size() + 1)
        parts.push_back(text.substr(at, text.find(mark, at) - at));
    return parts;
}

//! The numbers between colons, or none if any is not a number.
inline std::vector<double> numbers_in(const std::string& text)
{
    std::vector<double> values;
    for (const std::string& part : split(text, ':')) {
        const auto value = number_in(part);
        if (!value)
            return {};
        values.push_back(*value);
    }
    return values;
}

inline std::vector<target> targets_in(const std::string& text)
{
    constexpr std::size_t most_targets = 64;
    constexpr range ranges{ 0, 1e6 }, velocities{ -1e5, 1e5 };
    std::vector<target> targets;
    for (const std::string& part : split(text == "none" ? "" : text, '/')) {
        const auto values = numbers_in(part);
        const bool has_rcs = values.size() == 4 && values[3] >= 0 && values[0] > 0;
        if ((values.size() != 3 && !has_rcs) || !ranges.holds(values[0]) || !velocities.holds(values[1]) ||
            targets.size() == most_targets)
            refuse("targets=" + text +
                   ": write targets as RANGE:VELOCITY:ANGLE[:RCS]/... (at most 64, within " +
                   "1000 km and 100 km/s), or targets=none");
        targets.push_back({ values[0], values[1], values[2], has_rcs ? std::optional(values[3]) : std::nullopt });
    }
    return targets;
}

inline walker walker_in(const std::string& text)
{
    constexpr range ranges{ 3, 1e4 }, speeds{ 0.1, 3 }, angles{ -90, 90 };
    auto values = numbers_in(text);
    if (values.size() == 3)
        values.push_back(0);
    if (values.size() != 4 || !ranges.holds(values[0]) || !speeds.holds(std::abs(values[1])) ||
        !angles.holds(values[2]) || values[3] < 0)
        refuse("walker=" + text + ": write RANGE:SPEED:ANGLE or RANGE:SPEED:ANGLE:ENTERS_S, with 3 to " +
               "10000 m, 0.1 to 3 m/s either way, -90 to 90 degrees, and 0 s or more");
    return { values[0], values[1], values[2], values[3] };
}

//! Three numbers between colons, each in its range.
template <class Record>
std::optional<Record> three(const Kwargs& args,
                            const std::string& key,
                            const std::string& form,
                            std::array<range, 3> allowed)
{
    if (!args.count(key))
        return std::nullopt;
    const auto values = numbers_in(args.at(key));
    std::vector<std::string> limits;
    bool holds = values.size() == allowed.size();
    for (std::size_t n = 0; n < allowed.size(); ++n) {
        holds = holds && allowed[n].holds(values[n]);
        limits.push_back(text_of(allowed[n].least) + " to " + text_of(allowed[n].most));
    }
    if (!holds)
        refuse(key + "=" + args.at(key) + ": write " + form + ", within " + joined(limits));
    return Record{ values[0], values[1], values[2] };
}

inline void check_inside(const walls& around, const std::string& who, double range, double angle)
{
    const double radians = angle * M_PI / 180;
    if (std::abs(range * std::sin(radians)) > around.width / 2 || range * std::cos(radians) > around.depth)
        refuse("the " + who + " gets " + text_of(range) + " m away, which is outside the walls: give a larger room");
}

template <class Value>
std::optional<Value> choice(const Kwargs& args,
                            const std::string& key,
                            const std::vector<std::pair<std::string, Value>>& offered)
{
    if (!args.count(key))
        return std::nullopt;
    std::vector<std::string> names;
    for (const auto& [name, value] : offered) {
        if (name == args.at(key))
            return value;
        names.push_back(name);
    }
    refuse(key + "=" + args.at(key) + " is not known: give one of " + joined(names));
}

inline void check_keys(const Kwargs& args)
{
    std::set<std::string> known = { "air",     "model",       "user",        "seed",   "start",
                                    "ppm",     "loss_db",     "room",        "walker", "targets",
                                    "late_at", "overflow_at", "underflow_at", "stop_at", "sitter", "walls", "gain_dbi" };
    known.insert(driver_keys.begin(), driver_keys.end());
    const std::set<std::string> for_finding = { "driver", "type", "serial", "label", "name", "product" };
    for (const auto& [key, value] : args) {
        if (known.count(key) || for_finding.count(key))
            continue;
        // A comma ends an argument, so the digits after a decimal comma arrive as another.
        if (std::isdigit(static_cast<unsigned char>(key[0])))
            refuse("'" + key + "' is no argument: write decimals with a point, as in ppm=2.5");
        const std::string why = "'" + key + "' is no argument: use " + joined(known);
        if (args.count("model"))
            refuse(why);
        // Drivers pass over what they do not know, and so does the ideal device.
        std::fprintf(stderr, "ftnsim: warning: %s\n", why.c_str());
    }
}

//! No two radios of one model agree, and the users are at the ends of its tolerance.
inline double usual_ppm(const options& given)
{
    if (given.device.is(model::ideal))
        return given.user % 2 ? -7 : 5;
    return given.device.clock_ppm * (given.is_station() ? -0.4 : given.user % 2 ? -1 : 1);
}

inline options parse(const Kwargs& args)
{
    constexpr int any = 2'000'000'000;
    check_keys(args);
    if (!args.count("air"))
        refuse("add air=FILE, the same for all radios that hear each other");
    options given;
    given.air = args.at("air");
    const std::vector<std::pair<std::string, profile (*)()>> models = {
        { "b210", b210 }, { "bladerf2", bladerf2 }, { "pluto", pluto }, { "rtlsdr", rtlsdr }
    };
    given.device = choice(args, "model", models).value_or(ideal)();
    const bool is_ideal = given.device.is(model::ideal);
    given.user = whole_number(args, "user", -any, any, -1);
    if (given.is_station() && given.device.tx.channels == 0)
        refuse("model=" + args.at("model") +
               " cannot be a base station: add user=0, or take b210 or bladerf2");
    given.seed = whole_number(args, "seed", -any, any, 1);
    given.start = whole_number(args, "start", -any, any, std::random_device()() >> 2);
    given.ppm = number(args, "ppm", { -1e3, 1e3 }).value_or(usual_ppm(given));
    if (is_ideal && given.is_station())
        given.ppm = 0;
    given.loss_db = number(args, "loss_db", { 0, 200 });
    given.room = choice<motion>(
        args, "room",
        { { "still", motion::still }, { "office", motion::office }, { "walking", motion::walking } });

    if (args.count("walker"))
        given.person = walker_in(args.at("walker"));
    given.seated =
        three<sitter>(args, "sitter", "RANGE:ANGLE:BREATHS_PER_MINUTE", { { { 0.5, 1e4 }, { -90, 90 }, { 0, 200 } } });
    given.around = three<walls>(args, "walls", "WIDTH:DEPTH:REFLECTION", { { { 1, 1e3 }, { 1, 1e3 }, { 0, 1 } } });
    given.gain_dbi = number(args, "gain_dbi", { -30, 60 }).value_or(given.gain_dbi);
    if (given.around && given.person)
        check_inside(*given.around, "walker", given.person->range + given.person->leg() / 2, given.person->angle);
    if (given.around && given.seated)
        check_inside(*given.around, "sitter", given.seated->range, given.seated->angle);
    const bool indoors = given.person || given.seated || given.around;
    const std::string usual_targets = indoors ? "none" : "150:6:20/280:-8:-25";
    const std::string targets = args.count("targets") ? args.at("targets") : usual_targets;
    given.targets = targets_in(targets);
    given.clutter = !is_ideal || indoors || targets == "none";

    given.overflow_at = whole_number(args, "overflow_at", 0, any, 0);
    given.stop_at = whole_number(args, "stop_at", 0, any, 0);
    given.late_at = whole_number(args, "late_at", 0, any, 0);
    given.underflow_at = whole_number(args, "underflow_at", 0, any, 0);
    if (given.device.is(model::b210)) {
        given.master_clock_rate =
            number(args, "master_clock_rate", { b210_clock::slowest, b210_clock::fastest });
        given.recv_frames = whole_number(args, "num_recv_frames", 1, 1 << 16, given.recv_frames);
        given.send_frames = whole_number(args, "num_send_frames", 1, 1 << 16, given.send_frames);
        given.recv_frame_size = whole_number(args, "recv_frame_size", 40, 16360, given.recv_frame_size);
        given.send_frame_size = whole_number(args, "send_frame_size", 40, 16360, given.send_frame_size);
    }
    return given;
}

} // namespace ftnsim
