// SPDX-License-Identifier: GPL-3.0-or-later
// Measures and sets the level of a frame's blocks.
#include "limiter.h"
#include "simd/entry_points.h"
#include "simd/sums.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

void block_energies(const float* values, std::size_t blocks, int size, double* energies)
{
    const FlushDenormals flush;
    for (std::size_t block = 0; block < blocks; ++block)
        energies[block] = energy(values + block * size, size);
}

void scale_blocks(const float* values, std::size_t blocks, int size, Scaling scaling, float* out,
                  double* energies)
{
    const FlushDenormals flush;
    constexpr int lanes = width<float>;
    const auto [gain, limit] = scaling;
    for (std::size_t block = 0; block < blocks; ++block, values += size, out += size) {
        int k = 0;
        for (; k + lanes <= size; k += lanes)
            store_some(out + k, limited(gain * load(values + k), limit), lanes);
        store_some(out + k, limited(gain * load_some(values + k, size - k), limit), size - k);
        energies[block] = energy(out, size);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
