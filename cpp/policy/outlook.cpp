#include "outlook.hpp"

#include <algorithm>
#include <cmath>

#include "../support/dense.hpp"
#include "../support/roots.hpp"

namespace expectonce {
namespace {

constexpr double kSlowest = 0.9999;

// Row r holds the logarithms of the moduli of the roots at that state, in rising order.
Matrix log_roots(const Matrix& carried, Index count, const Context& context) {
  constexpr double kNegligibleRoot = 0.3;  // smaller ones are noisy, and no risk lifts them to one
  Matrix logs(carried.rows(), count);
  const double flops = 10 * std::pow(count, 3) * static_cast<double>(logs.rows());
  parallel_for(context, logs.rows(), flops, [&](Index row, const Thread&) {
    const Vector own = carried.row(row);
    logs.row(row) =
        root_moduli(Matrix::Map(own.data(), count, count)).array().max(kNegligibleRoot).log();
  });
  return logs;
}

// Risk raises the rate at which an error is carried back, by half the long-run variance of its
// logarithm. The sum may diverge if that, a few times over, would close the distance to one.
bool may_diverge(const Matrix& logs, const Vector& means, const OutlookOptions& options) {
  constexpr double kCaution = 4;
  const double memory = std::min(options.memory, kSlowest);
  const double lift = kCaution * (1 + memory) / (1 - memory) / 2 / std::pow(options.width, 2);
  for (Index j = 0; j < means.size(); ++j) {
    if (means[j] + lift * (logs.col(j).array() - means[j]).square().mean() >= 0) return true;
  }
  return false;
}

void find_tilt(const Matrix& expectations, const Vector& felt, double width, Outlook& result) {
  // Where the logarithm of an expectation varies this much, far states can outweigh their chance.
  // If the sum may diverge, they can with much less.
  const double least = result.may_diverge ? 0.02 : 0.3;
  constexpr double kFelt = 0.03;  // the least elasticity of some choice to one that matters
  constexpr double kSpan = 3.5;   // deviations, from the lowest tenth of a sample to its highest
  for (int j = 0; j < felt.size(); ++j) {
    // A rough fit may cross zero at the low end, so the lowest few are left out.
    Vector sorted = expectations.col(j) * (expectations.col(j).sum() < 0 ? -1 : 1);
    std::sort(sorted.begin(), sorted.end());
    const double low = sorted[sorted.size() / 10], high = sorted[sorted.size() - 1];
    const double tilt = low > 0 && felt[j] > kFelt ? std::log(high / low) / (kSpan * width) : 0;
    if (!(tilt > std::max(least, result.tilt) && std::isfinite(tilt))) continue;
    result.tilt = tilt;
    result.tilted = j;
  }
}

}  // namespace

Outlook outlook(const Matrix& choices, const Matrix& expectations, const std::vector<bool>& in_logs,
                const Matrix& carried, const Matrix& moves, const OutlookOptions& options,
                const Context& context) {
  const Index rows = choices.rows(), n = choices.cols(), m = expectations.cols();
  require(rows > 0 && m > 0 && expectations.rows() == rows && length(in_logs) == n &&
              has_shape(carried, rows, m * m) && has_shape(moves, rows, m * (n + m)),
          "the slopes do not match the decisions");
  Outlook result;
  const Matrix logs = log_roots(carried, m, context);
  const Vector means = logs.colwise().mean();
  result.rate = std::min(std::exp(means[m - 1]), kSlowest);
  result.may_diverge = may_diverge(logs, means, options);

  Matrix mean(m, m), signed_moves(m, n), direct(m, n);
  Vector felt = Vector::Zero(m);
  for (Index j = 0; j < m; ++j) {
    for (Index i = 0; i < m; ++i) mean(j, i) = carried.col(j * m + i).mean();
    for (Index i = 0; i < n; ++i) {
      const double unit = in_logs[i] ? 1 : std::max(largest(choices.col(i)), options.least_size);
      signed_moves(j, i) = moves.col(j * (n + m) + i).mean() / unit;
      direct(j, i) = moves.col(j * (n + m) + i).cwiseAbs().mean() / unit;
      const double usual =
          in_logs[i] ? 1 : std::max(choices.col(i).cwiseAbs().mean(), options.least_size);
      felt[j] = std::max(felt[j], direct(j, i) * unit / usual);
    }
  }
  // The mean of the slopes may have a root that no state has.
  if (logs.maxCoeff() >= 0) mean *= result.rate / std::max(root_moduli(mean)[m - 1], result.rate);
  const Matrix summed = solve_linear(Matrix::Identity(m, m) - kSlowest * mean, signed_moves);
  result.gains = summed.cwiseAbs().cwiseMax(direct);
  result.sizes = expectations.cwiseAbs().colwise().mean();
  find_tilt(expectations, felt.cwiseProduct(result.sizes), options.width, result);
  return result;
}

}  // namespace expectonce
