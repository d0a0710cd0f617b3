// Blocks of points, laid out so that every operation on them is SIMD.
#pragma once

#include <algorithm>
#include <bitset>

#include "types.hpp"

namespace expectonce {

inline constexpr int kLanes = 32;  // points in a block
inline constexpr int kPack = 8;    // points in the smallest unit of work

// One row for each point of a block, one column for each quantity.
using Lanes = Eigen::Matrix<double, kLanes, Eigen::Dynamic>;
using RoughLanes = Eigen::Matrix<float, kLanes, Eigen::Dynamic>;
using Lane = Eigen::Array<double, kLanes, 1>;
using LaneSet = std::bitset<kLanes>;

inline LaneSet first_lanes(int count) { return ~LaneSet() >> (kLanes - count); }

inline int padded(int count) { return (count + kPack - 1) / kPack * kPack; }
inline Index block_count(Index rows) { return (rows + kLanes - 1) / kLanes; }
inline int rows_in_block(Index rows, Index block) {
  return static_cast<int>(std::min<Index>(kLanes, rows - block * kLanes));
}

// A block of a model's points. The last column of `state` numbers the Markov chain's state.
struct Block {
  Block(Index states, Index choices, Index expectations)
      : state(Lanes::Zero(kLanes, states + 1)),
        choice(Lanes::Zero(kLanes, choices)),
        expectation(Lanes::Zero(kLanes, expectations)) {}

  Lanes state, choice, expectation;
  int count = 1;    // lanes in use; the others repeat the first
  Index first = 0;  // the row of the whole sample that is in the first lane
};

// A matrix for blocks to be stored in. A large one is on huge pages where the system leaves that to
// programs, as NumPy's arrays are: the first touch of small ones costs more than filling them.
Matrix room_for(Index rows, Index columns);

// Copies `count` rows from `first` on into the lanes, and the first of them into the rest.
void load(const Matrix& from, Index first, int count, Lanes& to);
void store(const Lanes& from, Index first, int count, Matrix& to);

// The largest absolute entry in each lane; NaN where any is not finite.
Lane lane_sizes(const Lanes& values);

// c (+)= a b for column-major operands. `rows` is a multiple of 4.
void multiply(Index rows, Index columns, Index depth, const double* a, Index a_stride,
              const double* b, Index b_stride, double* c, Index c_stride, bool accumulate);
// The same in single precision, where `rows` is a multiple of 8.
void multiply(Index rows, Index columns, Index depth, const float* a, Index a_stride,
              const float* b, Index b_stride, float* c, Index c_stride, bool accumulate);

// out = in * right, on the first `count` lanes and the first `right.rows()` columns of `in`.
inline void multiply(const Lanes& in, const Eigen::Ref<const Matrix>& right, int count,
                     Lanes& out) {
  multiply(padded(count), right.cols(), right.rows(), in.data(), kLanes, right.data(),
           right.outerStride(), out.data(), kLanes, false);
}

}  // namespace expectonce
