#include "polynomial.hpp"

#include <bitset>
#include <numeric>

#include "../support/elementary.hpp"

namespace expectonce {
namespace {

constexpr Index kTermsInSlice = 48;  // with what they are made from, they stay in the first cache

template <int Width, class Scalar>
auto first_of(Scalar* lanes, Index column) {
  return Eigen::Map<Eigen::Array<Scalar, Width, 1>, Eigen::AlignedMax>(lanes + column * kLanes);
}

}  // namespace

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
  if (terms_.size() > 2 * kTermsInSlice && std::ranges::is_sorted(degrees)) plan_slices();
}

void Polynomial::plan_slices() {
  const int one = static_cast<int>(dimensions());
  Indices places(terms_.size(), -1);
  sliced_.assign(terms_.size(), {-1, one, one, -1, 1, 0});
  places[constant_] = one;
  for (const auto& [term, variable] : linear_) places[term] = sliced_[term].a = variable;
  kept_ = one + 1;
  const auto place = [&](int term) {
    if (term >= 0 && places[term] < 0) places[term] = sliced_[term].target = kept_++;
    return term < 0 ? term : places[term];
  };
  for (const auto& [target, a, b, c, scale, carry] : steps_)
    sliced_[target] = {-1, place(a), place(b), place(c), scale, carry};
}

Polynomial::Recurrence Polynomial::recurrence(int n) const {
  if (n == 0 || family_ == Family::ordinary) return {1, 0};
  if (family_ == Family::chebyshev) return {0.5, 0.5};
  if (family_ == Family::hermite) return {1, static_cast<double>(n)};
  return {(n + 1.0) / (2 * n + 1), n / (2.0 * n + 1)};
}

void Polynomial::map_coordinates(const Lanes& states, int count, Scratch& scratch) const {
  const auto& [columns, exponential, centre, map] = coordinates_;
  Lanes &t = scratch.coordinates, &u = scratch.mapped;
  if (t.cols() != dimensions()) {
    t.setZero(kLanes, dimensions());
    u.setZero(kLanes, dimensions());
  }
  for (Index i = 0; i < dimensions(); ++i) {
    const double* column = states.col(columns[i]).data();
    if (exponential[i]) exp_each(column, t.col(i).data(), padded(count));
    t.col(i) = Eigen::Map<const Lane>(exponential[i] ? t.col(i).data() : column) - centre[i];
    if (diagonal_) u.col(i) = t.col(i) * map(i, i);
  }
  if (!diagonal_) multiply(t, map_transposed_, count, u);
}

void Polynomial::expand(const Lanes& states, int count, Scratch& scratch) const {
  map_coordinates(states, count, scratch);
  if (scratch.terms.cols() != closed_size()) scratch.terms.setZero(kLanes, closed_size());
  scratch.terms.col(constant_).setOnes();
  for (const auto& [term, variable] : linear_)
    scratch.terms.col(term) = scratch.mapped.col(variable);
  const auto recur = [&]<int Width>() {
    const auto at = [base = scratch.terms.data()](Index term) {
      return first_of<Width>(base, term);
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

// Each slice of terms is made and used while it is in the cache, and then forgotten.
template <class Kept, class Use>
void Polynomial::in_slices(const Lanes& variables, int count, Index begin, Index end, Kept& kept,
                           Use use) const {
  using Scalar = typename Kept::Scalar;
  if (kept.cols() != kept_ + kTermsInSlice) kept.setOnes(kLanes, kept_ + kTermsInSlice);
  kept.leftCols(dimensions()) = variables.cast<Scalar>();
  Scalar* const base = kept.data();
  Scalar* const slice = base + Index{kept_} * kLanes;
  const auto make = [base, slice]<int Width>(const Step* steps, Index terms) {
    const auto at = [base](Index place) { return first_of<Width>(base, place); };
    for (Index i = 0; i < terms; ++i) {
      const Step& step = steps[i];
      const int target = step.target;
      auto term = first_of<Width>(slice, i);
      if (step.c < 0) {
        term = at(step.a) * at(step.b);
      } else {
        term = static_cast<Scalar>(step.scale) * at(step.a) * at(step.b) -
               static_cast<Scalar>(step.carry) * at(step.c);
      }
      if (target >= 0) at(target) = term;
    }
  };
  for (Index first = begin; first < end; first += kTermsInSlice) {
    const Index terms = std::min(kTermsInSlice, end - first);
    count <= kPack ? make.template operator()<kPack>(&sliced_[first], terms)
                   : make.template operator()<kLanes>(&sliced_[first], terms);
    use(slice, first, terms);
  }
}

void Polynomial::evaluate_first(Index terms, const Lanes& states, int count,
                                const Matrix& coefficients, Lanes& out, Scratch& scratch) const {
  map_coordinates(states, count, scratch);
  in_slices(scratch.mapped, count, 0, terms, scratch.kept,
            [&](const double* slice, Index first, Index depth) {
              multiply(padded(count), out.cols(), depth, slice, kLanes, coefficients.data() + first,
                       coefficients.rows(), out.data(), kLanes, first > 0);
            });
}

void Polynomial::evaluate_roughly(const Lanes& states, int count, const Matrix& coefficients,
                                  Lanes& out, Scratch& scratch) const {
  const Index functions = out.cols(), linear = std::min(1 + length(linear_), coefficients.rows());
  if (sliced_.empty() || coefficients.cols() != functions)
    return evaluate(states, count, coefficients, out, scratch);
  evaluate_first(linear, states, count, coefficients, out, scratch);
  Eigen::MatrixXf& rounded = scratch.rough_coefficients;
  if (rounded.size() == 0) rounded = coefficients.cast<float>();
  scratch.rough_values.setZero(kLanes, functions);
  // The sum goes over into double precision before its own rounding would count.
  constexpr Index kSlicesInSum = 8;
  Index slices = 0;
  in_slices(scratch.mapped, count, linear, coefficients.rows(), scratch.rough_kept,
            [&](const float* slice, Index first, Index depth) {
              multiply(padded(count), functions, depth, slice, kLanes, &rounded(first, 0),
                       rounded.rows(), scratch.rough_values.data(), kLanes,
                       slices++ % kSlicesInSum > 0);
              if (slices % kSlicesInSum == 0 || first + depth == coefficients.rows())
                out += scratch.rough_values.cast<double>();
            });
}

void Polynomial::add_moments(const Lanes& states, int count, const Eigen::MatrixXf& weights,
                             Eigen::MatrixXf& sums, Scratch& scratch) const {
  require(!sliced_.empty(), "the basis is too small, or not in order of degree");
  map_coordinates(states, count, scratch);
  const Index rows = weights.rows();
  in_slices(scratch.mapped, count, 0, size(), scratch.rough_kept,
            [&](const float* slice, Index first, Index terms) {
              multiply(rows, terms, count, weights.data(), rows, slice, kLanes, &sums(0, first),
                       rows, true);
            });
}

void Polynomial::evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                          Scratch& scratch) const {
  const Index functions = out.cols();
  if (!sliced_.empty() && coefficients.cols() == functions)
    return evaluate_first(coefficients.rows(), states, count, coefficients, out, scratch);
  expand(states, count, scratch);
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
