#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::snc::core {

//! Shares numbered jobs between the calling thread and threads - 1 others.
class ThreadPool
{
public:
    using Job = std::function<void(int thread, int index)>;

    explicit ThreadPool(int threads) : d_threads(threads) {}
    ~ThreadPool() { rest(); }
    ThreadPool(const ThreadPool&) = delete;
    ThreadPool& operator=(const ThreadPool&) = delete;

    //! Returns when all `count` jobs are done. Rethrows if one of them threw.
    void run(int count, const Job& job);

    //! Ends the other threads. run() starts them when it needs them.
    void rest();

private:
    void serve(int thread);
    void take_jobs(int thread);

    int d_threads;
    std::mutex d_mutex;
    std::condition_variable d_wake;
    std::condition_variable d_finished;
    const Job* d_job = nullptr; // null when helpers may not join
    int d_count = 0;
    std::atomic<int> d_next{ 0 };
    std::atomic<int> d_busy{ 0 };
    std::atomic<unsigned> d_round{ 0 }; // counts the calls of run()
    bool d_closing = false;
    std::exception_ptr d_failure;
    std::vector<std::thread> d_helpers;
};

} // namespace gr::snc::core
