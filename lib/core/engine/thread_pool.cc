#include "thread_pool.h"

#include <chrono>
#include <utility>

namespace gr::snc::core {
namespace {

//! Waking a thread takes as long as a batch of problems, so a wait that may be short starts awake.
template <class Condition>
void linger_until(Condition is_met)
{
    const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(150);
    while (!is_met() && std::chrono::steady_clock::now() < end) {
        std::this_thread::yield();
    }
}

} // namespace

void ThreadPool::rest()
{
    {
        const std::lock_guard lock(d_mutex);
        d_closing = true;
    }
    d_wake.notify_all();
    for (std::thread& helper : d_helpers) {
        helper.join();
    }
    d_helpers.clear();
    d_closing = false;
}

void ThreadPool::run(int count, const Job& job)
{
    if (d_threads == 1 || count < 2) {
        for (int index = 0; index < count; ++index) {
            job(0, index);
        }
        return;
    }
    for (int thread = int(d_helpers.size()) + 1; thread < d_threads; ++thread) {
        d_helpers.emplace_back([this, thread] { serve(thread); });
    }
    std::unique_lock lock(d_mutex);
    d_job = &job;
    d_count = count;
    d_next = 0;
    ++d_round;
    lock.unlock();
    d_wake.notify_all();
    take_jobs(0);
    linger_until([this] { return d_busy == 0; });
    lock.lock();
    d_finished.wait(lock, [this] { return d_busy == 0; });
    d_job = nullptr;
    if (d_failure) {
        std::rethrow_exception(std::exchange(d_failure, nullptr));
    }
}

void ThreadPool::serve(int thread)
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_wake.wait(lock, [this] { return d_closing || (d_job && d_next < d_count); });
        if (d_closing) {
            return;
        }
        ++d_busy;
        lock.unlock();
        take_jobs(thread);
        lock.lock();
        --d_busy;
        d_finished.notify_one();
        const unsigned round = d_round;
        lock.unlock();
        linger_until([&] { return d_round != round; });
        lock.lock();
    }
}

void ThreadPool::take_jobs(int thread)
{
    try {
        for (int index = d_next++; index < d_count; index = d_next++) {
            (*d_job)(thread, index);
        }
    } catch (...) {
        const std::lock_guard lock(d_mutex);
        d_failure = std::current_exception();
    }
}

} // namespace gr::snc::core
