// SPDX-License-Identifier: GPL-3.0-or-later
// The air between simulated radios: a file that transmitters append to and receivers follow.
#pragma once

#include "simd/planar.h"
#include "room.h"
#include "settings.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <string>
#include <vector>

namespace ftnsim {

//! What a receiver needs to know of a transmitter.
struct emitter {
    sample_clock clock;
    band tuned;
    motion room;
    std::int32_t channels;
    user_place sender; //!< Its `user` is negative for a base station.

    bool operator==(const emitter& other) const
    {
        return clock == other.clock && tuned == other.tuned && room == other.room &&
               channels == other.channels && sender.user == other.sender.user;
    }
};

//! Consecutive samples at a transmitter's ports. A sample's square is in milliwatts.
struct piece {
    struct head_t {
        emitter from;
        std::int64_t first; //!< the number of the first sample
        std::int32_t count, begins_burst;
    } head{};
    std::vector<float> parts; //!< for each channel the real parts, and then the imaginary ones

    piece() = default;
    explicit piece(const head_t& given)
        : head(given), parts(std::size_t(2) * given.from.channels * given.count)
    {
    }

    std::int64_t end() const { return head.first + head.count; }
    gr::ftn_isac::planar::span row(int channel)
    {
        float* const re = parts.data() + std::size_t(2) * channel * head.count;
        return { re, re + head.count };
    }
};

class air
{
public:
    explicit air(const std::string& path)
        : d_file(::open(path.c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0600))
    {
        if (d_file < 0)
            throw std::runtime_error("ftnsim: cannot open the air file " + path + " (" +
                                     std::strerror(errno) + "): give air=FILE in a folder that exists");
        const locked lock(d_file, LOCK_SH);
        d_next = ::lseek(d_file, 0, SEEK_END);
    }
    air(const air&) = delete;
    ~air() { ::close(d_file); }

    //! `make` gives the piece its time once no receiver can read past it. An empty one is not sent.
    template <class F>
    void send(const F& make)
    {
        const locked lock(d_file, LOCK_EX);
        const piece sent = make();
        if (sent.head.count == 0)
            return;
        const ssize_t size = sent.parts.size() * sizeof(float);
        const off_t end = ::lseek(d_file, 0, SEEK_END);
        if (::write(d_file, &sent.head, sizeof sent.head) != sizeof sent.head ||
            ::write(d_file, sent.parts.data(), size) != size) {
            [[maybe_unused]] const int cut = ::ftruncate(d_file, end);
            throw std::runtime_error("ftnsim: the air file cannot be written: free some room");
        }
        if (end > kept && end / freed_at_once != (end + size) / freed_at_once) // It keeps its length.
            ::fallocate(d_file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, end - kept);
    }

    //! The pieces sent since the last call.
    std::vector<piece> receive()
    {
        const locked lock(d_file, LOCK_SH);
        const off_t end = ::lseek(d_file, 0, SEEK_END);
        std::vector<piece> pieces;
        for (piece::head_t head; d_next < end;) {
            if (::pread(d_file, &head, sizeof head, d_next) != sizeof head || head.count < 1 ||
                head.count > 1 << 24 || head.from.channels < 1 || head.from.channels > most_channels)
                break; // This receiver fell so far behind that the piece is gone.
            piece one(head);
            const ssize_t size = one.parts.size() * sizeof(float);
            if (::pread(d_file, one.parts.data(), size, d_next + sizeof head) != size)
                break;
            pieces.push_back(std::move(one));
            d_next += sizeof head + size;
        }
        d_next = end;
        return pieces;
    }

private:
    struct locked {
        int file;
        locked(int file_, int how) : file(file_) { ::flock(file, how); }
        ~locked() { ::flock(file, LOCK_UN); }
    };

    static constexpr off_t kept = off_t(128) << 20, freed_at_once = off_t(4) << 20;
    int d_file;
    off_t d_next = 0;
};

} // namespace ftnsim
