// SPDX-License-Identifier: GPL-3.0-or-later
// All that the low-rank solver asks of a model. A band and a tap model each implement it.
//
// The SDP minimises a cost f(U), where U = V V' and V has rows of length 1. Throughout lib/,
//     descent   = minus half the gradient of f,
//     curvature = half its second derivative,
// so that Newton's step is descent / curvature.
#pragma once

#include "unit_rows.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// f for the blocks that are being solved. L holds one number for each of those blocks.
template <class L>
class Objective
{
public:
    using T = typename L::Scalar;

    /// The number of V's rows.
    virtual int size() const = 0;

    /// Write a first guess, from -2 to 2, into column 0 of each row that has one.
    virtual void guess(UnitRows<L>& v) const = 0;

    /// Returns f(V V'), and writes the descent of each row but row 0.
    virtual L cost_and_descent(const UnitRows<L>& v, UnitRows<L>& descent) = 0;

    /// A curvature for each row. It only scales the steps, so a rough one serves.
    virtual const std::vector<T>& curvatures() const = 0;

    /// The row i for which the sign of U[i, row] is that row's symbol.
    virtual int reference_row(int row) const = 0;

    /// The blocks for which V V' is proven to lie within tolerance x f(I) of the optimum.
    virtual MaskOf<L> is_optimal(const UnitRows<L>& v, double tolerance) = 0;

protected:
    ~Objective() = default;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
