// SPDX-License-Identifier: GPL-3.0-or-later
#include "thread_pool.h"

#include <pthread.h>
#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <list>
#include <mutex>
#include <system_error>
#include <thread>

namespace gr::ftn_isac {
namespace {

struct loop {
    const std::function<void(int, int)>& task;
    const int count, threads;
    std::atomic<int> next{ 0 };
    // Changed under the pool's mutex:
    int joined = 1;
    std::atomic<int> helping{ 0 };
    std::exception_ptr failure{};

    std::exception_ptr take_turns(int worker)
    {
        try {
            for (int index; (index = next++) < count;)
                task(index, worker);
        } catch (...) {
            return std::current_exception();
        }
        return nullptr;
    }
};

//! Waits a little while awake, without the lock. Waking a core that has gone to sleep takes about as
//! long as a block, and a frame's next task is seldom further off.
template <class Test>
void linger(std::unique_lock<std::mutex>& lock, const Test& is_over)
{
    const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(150);
    lock.unlock();
    while (!is_over() && std::chrono::steady_clock::now() < end)
        std::this_thread::yield();
    lock.lock();
}

class pool
{
public:
    void run(loop& work)
    {
        std::unique_lock<std::mutex> lock(d_mutex);
        grow_to(work.threads - 1);
        d_open.push_back(&work);
        ++d_loops;
        lock.unlock();
        for (int helper = 1; helper < work.threads; ++helper)
            d_opened.notify_one();
        const std::exception_ptr failure = work.take_turns(0);
        lock.lock();
        d_open.remove(&work);
        linger(lock, [&] { return work.helping == 0; });
        d_left.wait(lock, [&] { return work.helping == 0; });
        if (failure || work.failure)
            std::rethrow_exception(failure ? failure : work.failure);
    }

private:
    void grow_to(int helpers)
    {
        try {
            for (; d_helpers < helpers; ++d_helpers)
                std::thread([this] { help(); }).detach();
        } catch (const std::system_error&) {
            // The process may have no more threads. Those that it has give the same result.
        }
    }

    [[noreturn]] void help()
    {
        std::unique_lock<std::mutex> lock(d_mutex);
        for (;;) {
            if (d_open.empty())
                linger(lock, [this, seen = d_loops.load()] { return d_loops != seen; });
            d_opened.wait(lock, [this] { return !d_open.empty(); });
            loop& work = *d_open.front();
            const int worker = work.joined++;
            if (work.joined == work.threads)
                d_open.pop_front();
            ++work.helping;
            lock.unlock();
            std::exception_ptr failure = work.take_turns(worker);
            lock.lock();
            if (failure)
                work.failure = std::move(failure);
            if (--work.helping == 0)
                d_left.notify_all();
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_opened, d_left;
    std::list<loop*> d_open; //!< those with room for another thread
    int d_helpers = 0;
    std::atomic<unsigned> d_loops{ 0 }; //!< how many have been opened
};

// A pool is never destroyed, since its threads wait in it until the process ends. A forked child
// has none of those threads, and perhaps a locked mutex, so it starts a pool of its own.
pool* shared_pool = [] {
    pthread_atfork(nullptr, nullptr, [] { shared_pool = new pool; });
    return new pool;
}();

} // namespace

void parallel_for(int count, int threads, const std::function<void(int, int)>& task)
{
    if (std::min(count, threads) > 1) {
        loop work{ task, count, std::min(count, threads) };
        shared_pool->run(work);
    } else {
        for (int index = 0; index < count; ++index)
            task(index, 0);
    }
}

} // namespace gr::ftn_isac
