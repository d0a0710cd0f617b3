#include "lanes.hpp"

#ifdef __linux__
#include <sys/mman.h>

#include <memory>
#endif

namespace expectonce {
namespace {

// Eigen's internal packet functions are its only portable way to a fused multiply-add. No other
// file uses its internals, and cmake/eigen.cmake accepts only the versions that these were run on.
namespace simd = Eigen::internal;
template <class Scalar>
using PacketOf = typename simd::find_best_packet<Scalar, 32 / sizeof(Scalar)>::type;
template <class Scalar>
constexpr int kPacketSizeOf = simd::unpacket_traits<PacketOf<Scalar>>::size;

template <class Scalar>
struct Operands {
  Index depth;
  const Scalar* a;
  Index a_stride;
  const Scalar* b;
  Index b_stride;
  Scalar* c;
  Index c_stride;
  bool accumulate;
};

// A tile of the product, held in registers. The operands are used where they lie: a block is
// too small for the packing that a general matrix product starts with to pay.
template <int Packets, int Columns, class Scalar>
void product_tile(const Operands<Scalar>& o, Index row, Index column) {
  using Packet = PacketOf<Scalar>;
  constexpr int kPacketSize = kPacketSizeOf<Scalar>;
  Packet sum[Columns][Packets];
  Scalar* c = o.c + row + column * o.c_stride;
  for (int j = 0; j < Columns; ++j) {
    for (int i = 0; i < Packets; ++i) {
      sum[j][i] = o.accumulate ? simd::ploadu<Packet>(c + i * kPacketSize + j * o.c_stride)
                               : simd::pset1<Packet>(Scalar{0});
    }
  }
  const Scalar* a = o.a + row;
  const Scalar* b = o.b + column * o.b_stride;
  for (Index k = 0; k < o.depth; ++k, a += o.a_stride) {
    Packet left[Packets];
    for (int i = 0; i < Packets; ++i) left[i] = simd::ploadu<Packet>(a + i * kPacketSize);
    for (int j = 0; j < Columns; ++j) {
      const Packet right = simd::pset1<Packet>(b[k + j * o.b_stride]);
      for (int i = 0; i < Packets; ++i) sum[j][i] = simd::pmadd(left[i], right, sum[j][i]);
    }
  }
  for (int j = 0; j < Columns; ++j) {
    for (int i = 0; i < Packets; ++i)
      simd::pstoreu(c + i * kPacketSize + j * o.c_stride, sum[j][i]);
  }
}

// Few columns take tall tiles, so that there are always enough independent sums.
template <int Columns,
          int Packets = (Columns == 1   ? 8
                         : Columns == 2 ? 4
                                        : 2),
          class Scalar>
void product_strip(const Operands<Scalar>& o, Index row, Index rows, Index column) {
  constexpr int kPacketSize = kPacketSizeOf<Scalar>;
  for (; row + Packets * kPacketSize <= rows; row += Packets * kPacketSize) {
    product_tile<Packets, Columns>(o, row, column);
  }
  if constexpr (Packets > 1) product_strip<Columns, Packets / 2>(o, row, rows, column);
}

template <class Scalar>
void multiply_in(Index rows, Index columns, Index depth, const Scalar* a, Index a_stride,
                 const Scalar* b, Index b_stride, Scalar* c, Index c_stride, bool accumulate) {
  constexpr Index kSlice = 80;  // keeps the part of `a` in use inside the first-level cache
  Index done = 0;
  do {
    const Operands<Scalar> o{std::min(kSlice, depth - done),
                             a + done * a_stride,
                             a_stride,
                             b + done,
                             b_stride,
                             c,
                             c_stride,
                             accumulate || done > 0};
    Index j = 0;
    for (; j + 5 <= columns; j += 5) product_strip<5>(o, 0, rows, j);
    if (columns - j == 4) product_strip<4>(o, 0, rows, j);
    if (columns - j == 3) product_strip<3>(o, 0, rows, j);
    if (columns - j == 2) product_strip<2>(o, 0, rows, j);
    if (columns - j == 1) product_strip<1>(o, 0, rows, j);
    done += kSlice;
  } while (done < depth);
}

}  // namespace

Matrix room_for(Index rows, Index columns) {
  Matrix room(rows, columns);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = 1 << 21;
  void* first = room.data();
  std::size_t bytes = sizeof(double) * static_cast<std::size_t>(room.size());
  if (std::align(kHugePage, kHugePage, first, bytes)) madvise(first, bytes, MADV_HUGEPAGE);
#endif
  return room;
}

void load(const Matrix& from, Index first, int count, Lanes& to) {
  if (count == kLanes) {
    to = from.middleRows<kLanes>(first);
    return;
  }
  to.resize(kLanes, from.cols());
  for (Index j = 0; j < from.cols(); ++j) {
    to.col(j).setConstant(from(first, j));
    std::copy_n(&from(first, j), count, to.col(j).data());
  }
}

void store(const Lanes& from, Index first, int count, Matrix& to) {
  to.middleRows(first, count) = from.topRows(count);
}

Lane lane_sizes(const Lanes& values) {
  Lane size = Lane::Zero(), poison = Lane::Zero();
  for (Index i = 0; i < values.cols(); ++i) {
    size = size.max(values.col(i).array().abs());
    poison += values.col(i).array();
  }
  return size + 0 * poison;
}

void multiply(Index rows, Index columns, Index depth, const double* a, Index a_stride,
              const double* b, Index b_stride, double* c, Index c_stride, bool accumulate) {
  multiply_in(rows, columns, depth, a, a_stride, b, b_stride, c, c_stride, accumulate);
}

void multiply(Index rows, Index columns, Index depth, const float* a, Index a_stride,
              const float* b, Index b_stride, float* c, Index c_stride, bool accumulate) {
  multiply_in(rows, columns, depth, a, a_stride, b, b_stride, c, c_stride, accumulate);
}

}  // namespace expectonce
