// SPDX-License-Identifier: GPL-3.0-or-later
// The holds that this process's blocks put on the waiting clock, through hardware/waiting_clock.py.
#pragma once

#include "clock.h"

#include <map>
#include <mutex>

namespace ftnsim {

//! A radio cannot know when a block will next hand it a burst, or how far a block has read.
class block_holds
{
public:
    static block_holds& of_this_process()
    {
        static block_holds* const holds = new block_holds; // Never freed: blocks may outlive statics.
        return *holds;
    }

    //! The hold moves to `until_ns` once the radio has been given `samples` more.
    void set(std::int64_t block, std::int64_t until_ns, std::int64_t samples)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        waiting_clock& clock = *waiting_clock::shared();
        entry& one = d_entries.try_emplace(block, clock).first->second;
        one.until_ns = until_ns;
        one.on_the_way += samples;
        apply(one);
        clock.begin();
    }

    void remove(std::int64_t block)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        d_entries.erase(block);
    }

    void transmitted(std::int64_t samples)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        for (auto& [block, one] : d_entries)
            if (one.on_the_way > 0) {
                one.on_the_way = std::max<std::int64_t>(one.on_the_way - samples, 0);
                apply(one);
            }
    }

    //! Blocks learn the radio's time from its stream, so none may hold up the first samples.
    void stream_begins(std::int64_t ns)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        d_least_ns = ns + slack_ns;
        for (auto& [block, one] : d_entries)
            apply(one);
    }

private:
    struct entry {
        explicit entry(waiting_clock& clock) : hold(clock) {}
        waiting_clock::hold hold;
        std::int64_t until_ns = 0, on_the_way = 0;
    };

    void apply(entry& one) const
    {
        if (one.on_the_way == 0)
            one.hold.until(std::max(one.until_ns, d_least_ns));
    }

    std::mutex d_mutex;
    std::map<std::int64_t, entry> d_entries;
    std::int64_t d_least_ns = 0;
};

} // namespace ftnsim
