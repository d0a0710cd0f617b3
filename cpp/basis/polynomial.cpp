#include "polynomial.hpp"

#include <bitset>
#include <numeric>

#include "../support/elementary.hpp"

namespace expectonce {

Polynomial::Polynomial(Family family, std::vector<Term> terms, Coordinates coordinates)
    : Basis(coordinates.columns),
      family_(family),
      terms_(std::move(terms), dimensions()),
      coordinates_(std::move(coordinates)),
      map_transposed_(coordinates_.map.transpose()),
      diagonal_(coordinates_.map.isDiagonal(0)),
      constant_(terms_.find({})) {
  const auto& [columns, exponential, centre, map] = coordinates_;
  require(length(exponential) == dimensions() && centre.size() == dimensions() &&
              has_shape(map, dimensions(), dimensions()),
          "a polynomial's coordinates have the wrong shape");
  require(diagonal_ || std::count(exponential.begin(), exponential.end(), true) == 0,
          "exponential coordinates cannot be mixed");

  Indices order(terms_.size()), degrees(terms_.size());
  std::iota(order.begin(), order.end(), 0);
  for (int t : order) degrees[t] = total_degree(terms_[t]);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return degrees[a] < degrees[b]; });
  degree_ = degrees[order.back()];
  for (int t : order) {
    const Term& term = terms_[t];
    if (degrees[t] == 1) {
      linear_.emplace_back(t, term[0].variable);
    } else if (term.size() == 1) {
      const auto [up, down] = recurrence(term[0].power - 1);
      const int below = terms_.lowered(t, 0), first = terms_.find({{term[0].variable, 1}});
      steps_.push_back({t, below, first, terms_.lowered(below, 0), 1 / up, down / up});
    } else if (term.size() > 1) {
      int rest = t;
      for (int n = 0; n < term.back().power; ++n) rest = terms_.lowered(rest, length(term) - 1);
      steps_.push_back({t, rest, terms_.find({term.back()}), -1, 1, 0});
    }
  }
}

Polynomial::Recurrence Polynomial::recurrence(int n) const {
  if (n == 0 || family_ == Family::ordinary) return {1, 0};
  if (family_ == Family::chebyshev) return {0.5, 0.5};
  if (family_ == Family::hermite) return {1, static_cast<double>(n)};
  return {(n + 1.0) / (2 * n + 1), n / (2.0 * n + 1)};
}

void Polynomial::expand(const Lanes& states, int count, Scratch& scratch) const {
  const auto& [columns, exponential, centre, map] = coordinates_;
  Lanes &t = scratch.coordinates, &u = scratch.mapped;
  if (scratch.terms.cols() != closed_size() || t.cols() != dimensions()) {
    t.setZero(kLanes, dimensions());
    u.setZero(kLanes, dimensions());
    scratch.terms.setZero(kLanes, closed_size());
  }
  for (Index i = 0; i < dimensions(); ++i) {
    const double* column = states.col(columns[i]).data();
    if (exponential[i]) exp_each(column, t.col(i).data(), padded(count));
    t.col(i) = Eigen::Map<const Lane>(exponential[i] ? t.col(i).data() : column) - centre[i];
    if (diagonal_) u.col(i) = t.col(i) * map(i, i);
  }
  if (!diagonal_) multiply(t, map_transposed_, count, u);

  scratch.terms.col(constant_).setOnes();
  for (const auto& [term, variable] : linear_) scratch.terms.col(term) = u.col(variable);
  const auto recur = [&]<int Width>() {
    const auto at = [base = scratch.terms.data()](Index term) {
      return Eigen::Map<Eigen::Array<double, Width, 1>, Eigen::AlignedMax>(base + term * kLanes);
    };
    for (const Step& step : steps_) {
      if (step.c < 0) {
        at(step.target) = at(step.a) * at(step.b);
      } else {
        at(step.target) = step.scale * at(step.a) * at(step.b) - step.carry * at(step.c);
      }
    }
  };
  count <= kPack ? recur.operator()<kPack>() : recur.operator()<kLanes>();
}

Matrix Polynomial::design(const Matrix& states) const {
  require(fits(states.cols() - 1), "the states do not match the basis");
  Matrix result(states.rows(), size());
  Scratch scratch;
  Lanes in;
  for (Index block = 0; block < block_count(states.rows()); ++block) {
    const int count = rows_in_block(states.rows(), block);
    load(states, block * kLanes, count, in);
    expand(in, count, scratch);
    result.middleRows(block * kLanes, count) = scratch.terms.topLeftCorner(count, size());
  }
  return result;
}

void Polynomial::evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                          Scratch& scratch) const {
  expand(states, count, scratch);
  const Index functions = out.cols();
  const auto regime = states.col(states.cols() - 1);
  const auto product = [&](int lane, Lanes& to) {
    const auto first = static_cast<Index>(regime[lane]) * functions;
    multiply(scratch.terms, coefficients.middleCols(first, functions), count, to);
  };
  product(0, out);
  if (coefficients.cols() == functions) return;

  std::bitset<kLanes> done;
  for (int lane = 1; lane < count; ++lane) {
    if (done[lane] || regime[lane] == regime[0]) continue;
    scratch.values.resize(kLanes, functions);
    product(lane, scratch.values);
    for (int other = lane; other < count; ++other) {
      if (regime[other] != regime[lane]) continue;
      out.row(other) = scratch.values.row(other);
      done[other] = true;
    }
  }
}

}  // namespace expectonce
