// SPDX-License-Identifier: GPL-3.0-or-later
// The cable between two stand-in radios, which are in different processes.
//
// It is the file "air" in the working folder, of complex floats. A sender appends to it at its own
// pace, and holds a lock on it meanwhile. "air.tuning" has its rate and frequency, and calls are
// logged in "air.log". The environment describes the receiving end:
//   CABLE_PPM    how much faster the sender's crystal runs, for its samples and its carrier
//   CABLE_NOISE  the deviation of I and of Q at a gain of 20 dB; 0.01 unless given
//   CABLE_CUT    FIRST,END: the sender's samples that the cable loses
// The cable has an attenuator of 20 dB, which the two radios' gains make up for.
#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <random>
#include <thread>
#include <vector>

namespace cable
{

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;

/// Another thread may change these while samples flow.
struct Tuning {
    std::atomic<double> rate{1e7};
    std::atomic<double> frequency{9e8};
    std::atomic<double> gain_db{0};
};

inline void note(const char* what, double value)
{
    std::ofstream log("air.log", std::ios::app);
    log.precision(12);
    log << what << ' ' << value << '\n';
}

inline double setting(const char* name, double usual)
{
    const char* text = std::getenv(name);
    return text ? std::atof(text) : usual;
}

/// Lets samples pass at a converter's rate.
class Pace
{
public:
    void wait_for(std::size_t samples, double rate)
    {
        due += std::chrono::nanoseconds(std::llround(1e9 * samples / rate));
        std::this_thread::sleep_until(due);
        // This thread stands for hardware, which is never late. So a stall is not made up for.
        due = std::max(due, std::chrono::steady_clock::now() - std::chrono::milliseconds(20));
    }

private:
    std::chrono::steady_clock::time_point due = std::chrono::steady_clock::now();
};

class Sender
{
public:
    explicit Sender(const Tuning& tuning) : tuning(tuning)
    {
        std::ofstream("air.tuning") << std::fixed << tuning.rate << ' ' << tuning.frequency;
        file = open("air", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
        flock(file, LOCK_EX);
    }
    ~Sender() { close(file); }

    /// Returns once the samples are on air.
    void send(Samples samples)
    {
        const float gain = std::pow(10.0f, tuning.gain_db / 20);
        for (Sample& each : samples)
            each *= gain;
        pace.wait_for(samples.size(), tuning.rate);
        if (write(file, samples.data(), samples.size() * sizeof(Sample)) < 0)
            std::abort();
    }

private:
    const Tuning& tuning;
    Pace pace;
    int file;
};

/// It joins a sender that is on air where that has got to, and replays one that has finished.
class Listener
{
public:
    explicit Listener(const Tuning& tuning) : tuning(tuning)
    {
        if (const char* cut = std::getenv("CABLE_CUT"))
            std::sscanf(cut, "%ld,%ld", &cut_first, &cut_end);
        for (int phase = 0; phase <= phases; ++phase)
            for (int k = 0; k < taps; ++k) {
                const double t = M_PI * (k - taps / 2 + 1 - double(phase) / phases + 1e-9);
                filters[phase][k] = std::sin(t) / t * std::pow(std::cos(t / taps), 2);
            }
        if (connect() && is_on_air())
            position = samples_sent();
    }
    ~Listener() { close(file); }

    /// The next samples at the converter's input, once their time has come.
    Samples receive(std::size_t count)
    {
        pace.wait_for(count, tuning.rate);
        Samples samples = connect() ? through_cable(count) : Samples(count);
        const float gain = std::pow(10.0f, (tuning.gain_db - 20) / 20);
        for (Sample& each : samples)
            each = gain * (each + Sample(noise(bits), noise(bits))) + dc;
        return samples;
    }

private:
    static constexpr int taps = 12;
    static constexpr int phases = 256;
    static constexpr Sample dc{0.02f, -0.01f};

    bool connect()
    {
        if (file < 0 && (file = open("air", O_RDONLY | O_CLOEXEC)) >= 0) {
            // A mock of another driver does not say how it was tuned.
            sent_rate = tuning.rate;
            sent_frequency = tuning.frequency;
            std::ifstream("air.tuning") >> sent_rate >> sent_frequency;
        }
        return file >= 0;
    }

    bool is_on_air() const { return flock(file, LOCK_SH | LOCK_NB) || flock(file, LOCK_UN); }
    long samples_sent() const { return lseek(file, 0, SEEK_END) / sizeof(Sample); }

    Samples sent_between(long first, long end) const
    {
        while (samples_sent() < end && (samples_sent() == 0 || is_on_air()))
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
        Samples sent(end - first);
        if (pread(file, sent.data(), sent.size() * sizeof(Sample), first * sizeof(Sample)) < 0)
            std::abort();
        for (long k = std::max(first, cut_first); k < std::min(end, cut_end); ++k)
            sent[k - first] = 0;
        return sent;
    }

    Samples through_cable(std::size_t count)
    {
        const double step = crystal * sent_rate / tuning.rate;
        const double cycles = (crystal * sent_frequency - tuning.frequency) / tuning.rate;
        const long first = static_cast<long>(position);
        const Samples sent = sent_between(first, first + std::lround(count * step) + taps + 2);
        const std::complex<double> turn = std::polar(1.0, 2 * M_PI * cycles);
        // The receiver's filter shuts out a sender that is tuned elsewhere.
        const float gain = std::abs(cycles) < 0.5 ? 1 : 0;
        Samples samples(count);
        for (Sample& each : samples) {
            const long whole = static_cast<long>(position);
            const float* filter = filters[int((position - whole) * phases + 0.5)];
            for (int k = 0; k < taps; ++k)
                each += filter[k] * sent[whole - first + k];
            each *= gain * Sample(carrier);
            carrier *= turn;
            position += step;
        }
        return samples;
    }

    const Tuning& tuning;
    const double crystal = 1 + 1e-6 * setting("CABLE_PPM", 0);
    long cut_first = 0;
    long cut_end = 0;
    float filters[phases + 1][taps];
    Pace pace;
    int file = -1;
    double sent_rate = 0;
    double sent_frequency = 0;
    double position = 0;
    std::complex<double> carrier = 1;
    std::minstd_rand bits;
    std::normal_distribution<float> noise{0, static_cast<float>(setting("CABLE_NOISE", 0.01))};
};

} // namespace cable
